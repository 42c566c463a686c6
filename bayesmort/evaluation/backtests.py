"""Refit models at past origins, and score their forecasts of the years that followed."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from bayesmort import limits
from bayesmort.data import MortalityData
from bayesmort.data.populations import only, split_populations
from bayesmort.data.wording import age_span
from bayesmort.errors import DataError, DataWarning
from bayesmort.evaluation import jobs
from bayesmort.evaluation.baselines import BASELINES, DEFAULT_BASELINES
from bayesmort.evaluation.batches import Populations, named_tables
from bayesmort.evaluation.origins import choose_origins, cut
from bayesmort.evaluation.overlap import covered_ages, part_of
from bayesmort.evaluation.table import Backtest, assemble
from bayesmort.evaluation.trials import Outcome, Trial
from bayesmort.models.base import MortalityModel
from bayesmort.output import PathLike

type Entrants = Mapping[str, MortalityModel | str]  # models, and baselines by their names


def backtest(
    models: Mapping[str, MortalityModel],
    data: Populations,
    origins: int | Iterable[int] | None = None,
    horizon: int = 10,
    executor: Executor | None = None,
    *,
    window: int | None = None,
    baselines: Iterable[str] = DEFAULT_BASELINES,
    checkpoint: PathLike | None = None,
    progress: bool = True,
    **sampling: Any,
) -> Backtest:
    """Fit each model to the years through each origin, and score the years that follow.

    Parameters
    ----------
    models
        Specifications by name. All are scored on the ages that every one of them covers.
    data
        One table, or several by name. Sexes, regions and groups are fitted apart, except along
        a model's `joint_dims`. Causes of death are scored as their sum.
    origins
        The last year that each fit sees. By default up to three, a horizon apart.
    horizon
        Years to score after each origin, as far as the data go.
    executor
        Any `concurrent.futures.Executor`, or a Dask client. It does not change the results.
    window
        Years to fit, ending at the origin. By default all that came before.
    baselines
        Any of "classical-lee-carter", "no-change" and, for counts, "poisson-lee-carter".
    checkpoint
        A folder in which each fit's scores are kept. A repeated call reuses those whose data,
        model, settings and version of bayesmort are unchanged.
    progress
        Show a progress bar in a terminal or notebook.
    **sampling
        `method`, `seed` (by default 1), `draws`, `tune`, `chains`, `target_accept` and `cores`,
        as in `MortalityModel.fit`.

    Returns
    -------
    Backtest
        A DataFrame with a row for each model, origin and held-out cell. See its `summary`.

    Warns
    -----
    ConvergenceWarning
        If any fit failed or did not converge. Its rows are marked in `status`.

    Examples
    --------
    >>> import bayesmort as bm
    >>> men = bm.datasets.denmark().select(sex="male", ages=(70, 79), years=(1995, 2012))
    >>> result = bm.backtest({"lc": bm.LeeCarter()}, men, 2009, horizon=3, method="laplace")
    >>> result.summary()["cells"].to_dict()
    {'lc': 30, 'classical-lee-carter': 30, 'no-change': 30}
    """
    limits.check_horizon(horizon)
    entrants, settings = _entrants(models, baselines), jobs.Sampling(**sampling).on(executor)
    origins = list(origins) if isinstance(origins, Iterator) else origins
    planned = list(_plan(entrants, data, origins, horizon, window, settings))
    trials = [trial for _, trial in planned]

    folder = None if checkpoint is None else jobs.checkpoint_folder(checkpoint)
    outcomes: dict[int, Outcome | Exception] = {}
    for number, trial in enumerate(trials):
        if folder and (kept := trial.load(folder)):
            outcomes[number] = kept
    wanted = {number: trial.run for number, trial in enumerate(trials) if number not in outcomes}
    for number, outcome in jobs.run(wanted, executor, progress):
        outcomes[number] = outcome
        if folder and isinstance(outcome, Outcome):  # a failure is tried again next time
            trials[number].save(outcome, folder)

    jobs.warn_of(
        [each.status if isinstance(each, Outcome) else jobs.FAILED for each in outcomes.values()],
        "problems() on the result",
    )
    return assemble(
        trial.rows(outcomes[number]).assign(**labels)
        for number, (labels, trial) in enumerate(planned)
    )


def _plan(
    entrants: Entrants,
    data: Populations,
    origins: int | Iterable[int] | None,
    horizon: int,
    window: int | None,
    sampling: jobs.Sampling,
) -> Iterator[tuple[dict[str, str], Trial]]:
    """Every fit to make, with the labels of its rows."""
    models = [model for model in entrants.values() if isinstance(model, MortalityModel)]
    joint = {name: tuple(getattr(model, "joint_dims", ())) for name, model in entrants.items()}
    notes = set()
    for named, table in named_tables(data):
        for dim in table.population_dims:
            if dim != "sex" and len(table.labels(dim)) == 1:  # which no forecast keeps as a dim
                table = only(table, dim, table.labels(dim))
        if table.causes:
            warnings.warn(
                f"The {len(table.causes)} causes of death are scored as their sum, which is also "
                "what a model fits unless it takes causes apart.",
                DataWarning,
                stacklevel=3,
            )
        try:
            cuts = [
                cut(table, origin, horizon, window)
                for origin in choose_origins(table, origins, horizon, window)
            ]
        except DataError as error:
            raise DataError(": ".join([*named.values(), str(error)])) from None
        for past, future in cuts:
            future = part_of(future.all_causes(), age=covered_ages(models, past))
            if future.missing.all():
                raise DataError(f"Every cell after {past.years[-1]} is missing. Move that origin.")
            if len(future.ages) < len(past.ages):
                notes.add(age_span(future.ages, future.widths))
            splits = {x: [split_populations(y, x) for y in (past, future)] for x in joint.values()}
            for name, model in entrants.items():
                for (labels, seen), (_, unseen) in zip(*splits[joint[name]], strict=True):
                    seen = seen if getattr(model, "fits_causes", False) else seen.all_causes()
                    if {*past.population_dims} - {"sex", *seen.dims}:
                        if unseen.missing.all():  # it ends before the others do
                            continue
                        seen, unseen = _own_extent(seen, unseen)
                    yield {"model": name} | named | labels, Trial(model, seen, unseen, sampling)
    if notes:
        warnings.warn(
            f"Only ages {' or '.join(sorted(notes))} are scored, which every model covers.",
            DataWarning,
            stacklevel=3,
        )


def _own_extent(seen: MortalityData, unseen: MortalityData) -> tuple[MortalityData, MortalityData]:
    """One population without the outer ages and early years that only others have, as a book is."""
    known = ~seen.missing
    ages, years = (seen.dataset[x][known.any(set(known.dims) - {x})] for x in ("age", "year"))
    if not ages.size or not np.isin(unseen.ages, ages).any():
        return seen, unseen
    seen_ages, unseen_ages = (
        x[(x >= ages[0].item()) & (x <= ages[-1].item())] for x in (seen.ages, unseen.ages)
    )
    kept = seen.years[seen.years >= years[0].item()]
    return part_of(seen, age=seen_ages, year=kept), part_of(unseen, age=unseen_ages)


def _entrants(models: Mapping[str, MortalityModel], baselines: Iterable[str]) -> Entrants:
    if not isinstance(models, Mapping) or not all(
        isinstance(name, str) and isinstance(model, MortalityModel)
        for name, model in models.items()
    ):
        raise DataError(
            'backtest takes a dict of unfitted models by name, as in {"lc": bm.LeeCarter()}.'
        )
    names = [baselines] if isinstance(baselines, str) else list(baselines or ())
    if unknown := [name for name in names if name not in BASELINES]:
        raise DataError(f"Unknown baseline {unknown[0]!r}. Choose from {', '.join(BASELINES)}.")
    if taken := [name for name in models if name in BASELINES]:
        raise DataError(f"{taken[0]!r} is a baseline's name. Give your model another.")
    if not (models or names):
        raise DataError("There is nothing to test. Give a model or a baseline.")
    return {**models, **{name: name for name in names}}
