"""The flags that spread fits over processes or a Dask cluster, written once for every command."""

import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Annotated

import typer

from bayesmort.cli.status import say
from bayesmort.errors import DataError

CONNECT_SECONDS = 20

Jobs = Annotated[int, typer.Option(min=1, metavar="N", help="Fits to run at once, in processes.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the fits on this Dask scheduler.")
]


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[Executor | None]:
    """The executor that the flags ask for, or None to fit in this process."""
    if scheduler is not None:
        if jobs > 1:
            raise DataError("Give --jobs for this machine or --scheduler for a cluster, not both.")
        with _cluster(scheduler) as executor:
            yield executor
    elif jobs > 1:
        others = set(multiprocessing.active_children())
        # A forked child would inherit locks that the sampler's threads hold.
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
            try:
                yield pool
            except BrokenExecutor:
                raise DataError(
                    "A worker process died, perhaps for lack of memory. Try fewer --jobs."
                ) from None
            except BaseException:
                for child in set(multiprocessing.active_children()) - others:
                    child.terminate()  # or leaving would wait for its fit
                raise
    else:
        yield None


def in_order[T, R](
    function: Callable[[T], R], items: Iterable[T], executor: Executor | None
) -> Iterator[R]:
    """Like `Executor.map`, whose Dask form fails noisily if it outlives its client.

    The workers' warnings are repeated here, so that they reach the report.
    """
    from bayesmort.evaluation import relay

    if executor is None:
        yield from map(function, items)
        return
    futures = [relay.submit(executor, partial(function, item)) for item in items]
    while futures:
        yield relay.receive(futures.pop(0))


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise DataError("--scheduler needs Dask: pip install 'bayesmort[dask]'.") from None
    try:
        if not address.strip():  # which Dask would answer by starting a cluster of its own
            raise ValueError("it is empty")
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(
            f"No Dask scheduler answers at {address!r} ({error}). Give the address that "
            "`dask scheduler` printed, as tcp://HOST:PORT."
        ) from None
    with client:
        if not client.nthreads():
            say(f"{address} has no workers yet. The fits will wait for one.")
        yield client.get_executor(pure=False)
