"""Send a job to a worker, and bring back its result or error with the warnings that it gave."""

import os
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from bayesmort._version import __version__
from bayesmort.errors import DataError
from bayesmort.inference.blas import Shared, one_blas_thread
from bayesmort.sources import package_hash

#: The source of bayesmort as this process loaded it.
SOURCE = package_hash()

_BUILD = f"{__version__} (source {SOURCE[:12]})"
_IMPORT = uuid.uuid4().hex
_thread = threading.local()


@dataclass
class Reply[R]:
    """A job's result or the error that ended it, and its warnings."""

    outcome: R | Exception | None = None
    warned: list[tuple[str, type[Warning]]] = field(default_factory=list)


def submit[R](executor: Executor, job: Callable[[], R]) -> Future[Reply[R]]:
    """Start a job. Give the future to `receive`."""
    return executor.submit(partial(_work, job, _BUILD, _process()))


def receive[R](future: Future[Reply[R]]) -> R:
    """Wait for a job, repeat its warnings here, and return its result or raise its error."""
    reply = future.result()
    for message, category in reply.warned:
        warnings.warn(message, category, stacklevel=2)
    if isinstance(reply.outcome, Exception):
        raise reply.outcome
    return reply.outcome  # type: ignore[return-value]


def attempt[R](job: Callable[[], R]) -> R | Exception:
    """The job's result, or the exception that ended it."""
    try:
        return job()
    except Exception as error:
        return error.with_traceback(None)  # whose frames would keep the draws in memory


def _work[R](job: Callable[[], R], build: str, sender: tuple[str, int]) -> Reply[R]:
    if build != _BUILD:
        raise DataError(f"A worker has bayesmort {_BUILD}, not {build}. Install the same.")
    reply: Reply[R] = Reply()
    _thread.warned = reply.warned
    try:
        with one_blas_thread(), nullcontext() if sender == _process() else _recording():
            reply.outcome = attempt(job)
    finally:
        del _thread.warned
    return reply


def _process() -> tuple[str, int]:
    """What tells this process from a fork of it, and from one with its id on another machine."""
    return _IMPORT, os.getpid()


@Shared
@contextmanager
def _recording() -> Iterator[None]:
    """Note each warning for the job whose thread gave it."""
    show = warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if hasattr(_thread, "warned"):
            _thread.warned.append((str(message), category))
        else:
            show(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.showwarning = note
        yield
