"""Fit one model to each sex, region, group or population."""

import functools
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

import pandas as pd

from bayesmort import markup
from bayesmort.data import MortalityData
from bayesmort.data.dims import as_label
from bayesmort.data.populations import split_populations
from bayesmort.data.wording import count
from bayesmort.errors import DataError
from bayesmort.evaluation import jobs
from bayesmort.models.base import MortalityModel
from bayesmort.models.loading import load
from bayesmort.output import PathLike
from bayesmort.results.fit import Fit

type Populations = MortalityData | Mapping[str, MortalityData]
type Key = str | tuple[str, ...]


class Fits(Mapping[Key, Fit]):
    """The fits of a batch, by label: `fits["male"]`, or `fits["male", "Ohio"]`.

    Attributes
    ----------
    report
        A row for each population, with its labels, its `status` ("ok", "unconverged" or "failed")
        and a `message`. A failed one has no fit.
    """

    def __init__(self, fits: dict[Key, Fit], report: pd.DataFrame) -> None:
        self._fits, self.report = fits, report

    def __getitem__(self, key: Key) -> Fit:
        key = tuple(map(as_label, key)) if isinstance(key, tuple) else as_label(key)
        if key not in self._fits:
            raise KeyError(f"There is no fit for {key!r}. `report` lists them, failures included.")
        return self._fits[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        return f"{count(len(self), 'fit')}\n{self.report.to_string(index=False, max_rows=20)}"

    def _repr_html_(self) -> str:
        rows = self.report.fillna("").itertuples(index=False)
        return markup.panel(count(len(self), "fit"), markup.table(rows, list(self.report.columns)))


def fit_each(
    model: MortalityModel,
    data: Populations,
    executor: Executor | None = None,
    *,
    checkpoint: PathLike | None = None,
    progress: bool = True,
    **sampling: Any,
) -> Fits:
    """Fit `model` to each sex, region and group, except those that it fits together.

    Parameters
    ----------
    model
        A specification. The dims in its `joint_dims` stay in one fit.
    data
        One table, or several by name. A total beside both females and males is left out.
    executor
        Any `concurrent.futures.Executor`, or a Dask client. It does not change the results.
    checkpoint
        A folder in which each fit is saved as it ends, and from which a repeated call loads it.
    progress
        Show a progress bar in a terminal or notebook.
    **sampling
        `method`, `seed` (by default 1), `draws`, `tune`, `chains`, `target_accept` and `cores`,
        as in `MortalityModel.fit`.

    Returns
    -------
    Fits
        Keyed by the population's name, sex, region and groups, as far as the data have them: one
        label alone, several in a tuple, and "all" if there is none.

    Warns
    -----
    ConvergenceWarning
        If any fit failed or did not converge.
    """
    if not isinstance(model, MortalityModel):
        raise DataError(f"fit_each takes a model, such as bm.LeeCarter(), not {model!r}.")
    settings = jobs.Sampling(**sampling).on(executor)
    parts = [
        (named | labels, part)
        for named, table in named_tables(data)
        for labels, part in split_populations(model._causes_of(table), model.joint_dims)
    ]
    folder = None if checkpoint is None else jobs.checkpoint_folder(checkpoint)
    files = [
        folder / f"{jobs.checkpoint_key(model, settings, part)}.nc" if folder else None
        for _, part in parts
    ]
    outcomes: dict[int, Fit | Exception] = {}
    for number, file in enumerate(files):
        with suppress(DataError):  # a file that is absent or damaged is made again
            outcomes |= {number: load(file)} if file else {}
    wanted = {
        number: functools.partial(settings.fit, model, part)
        for number, (_, part) in enumerate(parts)
        if number not in outcomes
    }
    for number, outcome in jobs.run(wanted, executor, progress):
        outcomes[number] = outcome
        if (file := files[number]) and isinstance(outcome, Fit):
            outcome.save(file, overwrite=True)

    fits, rows = {}, []
    for number, (labels, _) in enumerate(parts):
        if isinstance(outcome := outcomes[number], Fit):
            key = tuple(labels.values()) or ("all",)
            fits[key if len(key) > 1 else key[0]] = outcome
            status, message = jobs.status_of(outcome)
        else:
            status, message = jobs.FAILED, jobs.describe(outcome)
        rows.append(labels | {"status": status, "message": message})
    jobs.warn_of([row["status"] for row in rows], "The result's `report`")
    return Fits(fits, pd.DataFrame(rows))


def named_tables(data: Populations) -> list[tuple[dict[str, str], MortalityData]]:
    """Each table, with its name as the label `population` if it has one."""
    if isinstance(data, MortalityData):
        return [({}, data)]
    if not (isinstance(data, Mapping) and data) or not all(
        isinstance(name, str) and isinstance(table, MortalityData) for name, table in data.items()
    ):
        raise DataError(
            'data must be MortalityData, or several by name, as in {"DNK": denmark}. Pass a file '
            "or a DataFrame through bm.read."
        )
    return [({"population": name}, table) for name, table in data.items()]
