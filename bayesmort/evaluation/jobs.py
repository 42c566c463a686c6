"""Run many fits here or on an executor, so that one failure or an interruption loses little."""

import functools
import hashlib
import json
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from bayesmort import limits
from bayesmort._version import __version__
from bayesmort.catalogue import is_built_in
from bayesmort.data import MortalityData
from bayesmort.errors import ConvergenceWarning, DataError
from bayesmort.evaluation import relay
from bayesmort.inference.blas import one_blas_thread
from bayesmort.inference.methods import METHODS, Settings
from bayesmort.inference.progress import ProgressBar
from bayesmort.models.base import MortalityModel
from bayesmort.output import PathLike, check_writable
from bayesmort.results.fit import Fit
from bayesmort.sources import code_hash

OK, UNCONVERGED, FAILED = "ok", "unconverged", "failed"


@dataclass(frozen=True)
class Sampling:
    """The arguments of `MortalityModel.fit`, checked before any work is sent out."""

    method: str = "nuts"
    seed: int = 1
    draws: int | None = None
    tune: int | None = None
    chains: int = 4
    target_accept: float | None = None
    cores: int | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise ValueError(f"Unknown method {self.method!r}. Choose from {', '.join(METHODS)}.")
        if self.seed is None:
            raise DataError("seed must be a whole number, so that every worker gives the same.")
        draws = 1 if self.draws is None else self.draws
        accept = 0.8 if self.target_accept is None else self.target_accept
        limits.check_draws(draws, self.chains)
        tune = 10 if self.tune is None else self.tune
        Settings(draws, tune, self.chains, self.seed, accept, self.cores)

    def on(self, executor: object) -> "Sampling":
        """These settings, with one core a fit if an executor runs several."""
        return self if executor is None or self.cores else replace(self, cores=1)

    def fit(self, model: MortalityModel, data: MortalityData, progress: bool = False) -> Fit:
        """Fit without a warning: the caller reports `diagnostics`."""
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return model.fit(data, **asdict(self), progress=progress)


def run[K, R](
    jobs: Mapping[K, Callable[[], R]], executor: Any, progress: bool
) -> Iterator[tuple[K, R | Exception]]:
    """Each job's result, or the exception that ended it, as they finish.

    Warnings that workers give are repeated here.
    """
    outcomes = _here(jobs) if executor is None else _elsewhere(jobs, _as_executor(executor))
    # Filters are global, so threads that each set and restore this one must all find it set.
    quiet = warnings.catch_warnings(action="ignore", category=ConvergenceWarning)
    with quiet, ProgressBar(f"{len(jobs)} fits", progress and bool(jobs)) as bar:
        for done, outcome in enumerate(outcomes, 1):
            yield outcome
            bar.advance(done, len(jobs))


def status_of(fit: Fit) -> tuple[str, str]:
    """The mark of a finished fit, and the reason for it."""
    return OK if fit.diagnostics.ok else UNCONVERGED, " ".join(fit.diagnostics.problems)


def describe(error: Exception) -> str:
    """The message of a failed fit."""
    return str(error) if isinstance(error, DataError) else f"{type(error).__name__}: {error}"


def warn_of(statuses: list[str], where: str) -> None:
    """One warning for all the fits that failed or did not converge."""
    counts = {"failed": statuses.count(FAILED), "did not converge": statuses.count(UNCONVERGED)}
    if found := [f"{count} {what}" for what, count in counts.items() if count]:
        warnings.warn(
            f"Of {len(statuses)} fits, {' and '.join(found)}. {where} says which, and why.",
            ConvergenceWarning,
            stacklevel=3,
        )


def checkpoint_folder(path: PathLike) -> Path:
    """The folder, made if need be, and found to be writable before any work depends on it."""
    folder = Path(path)
    if folder.exists() and not folder.is_dir():
        raise FileExistsError(f"{folder} is a file, and checkpoints need a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    check_writable(folder)
    return folder


def checkpoint_key(model: MortalityModel | str, sampling: Sampling, *data: MortalityData) -> str:
    """A hash of all that a result depends on."""
    # A user's class can change while its name and options do not.
    own_code = [code_hash(kind, without="bayesmort") for kind in _classes(model)]
    facts = {
        "code": [__version__, relay.SOURCE, own_code],
        "model": model if isinstance(model, str) else model.to_spec(),
        "sampling": asdict(replace(sampling, cores=None)),
        "data": [table.fingerprint() for table in data],
    }
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=repr).encode()).hexdigest()


def _classes(model: MortalityModel | str) -> list[type]:
    """The user's own classes among a model, any that it was made from, and its terms and rules."""
    if isinstance(model, str):
        return []
    things = [model, vars(model).get("base", model), *model._named(None).values()]
    return [kind for kind in dict.fromkeys(map(type, things)) if not is_built_in(kind)]


def _as_executor(executor: Any) -> Executor:
    if hasattr(executor, "get_executor"):  # a Dask client, which would remember a failure if pure
        return executor.get_executor(pure=False)
    if not isinstance(executor, Executor):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a Dask client, not "
            f"{type(executor).__name__}."
        )
    return executor


def _here[K, R](calls: Mapping[K, Callable[[], R]]) -> Iterator[tuple[K, R | Exception]]:
    for key, call in calls.items():
        with one_blas_thread():
            outcome = relay.attempt(call)
        yield key, outcome


def _elsewhere[K, R](
    calls: Mapping[K, Callable[[], R]], executor: Executor
) -> Iterator[tuple[K, R | Exception]]:
    waiting: dict[Future[relay.Reply[R]], K] = {}
    try:
        for key, call in calls.items():
            try:
                waiting[relay.submit(executor, call)] = key
            except BrokenExecutor as error:
                yield key, error
        for future in as_completed(waiting):
            yield waiting.pop(future), relay.attempt(functools.partial(relay.receive, future))
    finally:
        for future in waiting:
            future.cancel()
