"""`bayesmort excess`: from a file to deaths above those that earlier years led one to expect."""

import functools
import itertools
import warnings
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmort.catalogue import DEFAULT_MODEL
from bayesmort.cli import candidates, covariates, fitting
from bayesmort.cli.data_flags import Asked, reads_data
from bayesmort.cli.printing import ALL, Folder, show
from bayesmort.cli.reference import JOINT_MODEL
from bayesmort.cli.status import NOT_CONVERGED, say
from bayesmort.cli.workers import Jobs, Scheduler, in_order, workers
from bayesmort.errors import DataError, DataWarning
from bayesmort.output import staged_folder, write_csv

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from bayesmort.data import MortalityData

FILES = ("excess.csv", "excess_by_age.csv", "life_expectancy_loss.csv", "report.html")
_MODEL_HELP = f"{fitting.MODEL_HELP} By default {JOINT_MODEL} for several populations."


@reads_data
def excess(
    data: "MortalityData",
    asked: Asked,
    context: typer.Context,
    baseline_until: Annotated[
        int, typer.Option(metavar="YEAR", help="The last year to fit. Later ones are compared.")
    ],
    out: Folder,
    model: Annotated[str | None, typer.Option(metavar="NAME", help=_MODEL_HELP)] = None,
    likelihood: fitting.Likelihood = None,
    adjacency: candidates.Adjacency = None,
    trim_adjacency: candidates.TrimAdjacency = False,
    crises: candidates.Crises = None,
    ordered: candidates.Ordered = None,
    covariate: covariates.Files = None,
    covariate_by_age: covariates.ByAge = None,
    without: covariates.Without = None,
    title: Annotated[str | None, typer.Option(help="The report's heading.")] = None,
    method: fitting.Method = "nuts",
    seed: fitting.Seed = 1,
    draws: fitting.Draws = None,
    tune: fitting.Tune = None,
    chains: fitting.Chains = 4,
    target_accept: fitting.TargetAccept = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    overwrite: fitting.Overwrite = False,
) -> None:
    """Count deaths above those that a fit to earlier years expected."""

    from bayesmort.applications.excess import excess_deaths, excess_table, joined
    from bayesmort.data.future import horizon_to
    from bayesmort.data.gaps import describe_gaps
    from bayesmort.data.populations import name_of, split_populations
    from bayesmort.evaluation.jobs import Sampling
    from bayesmort.plots.excess_report import excess_report, figures
    from bayesmort.results.intervals import intervals

    baseline = _baseline(data, baseline_until)
    baseline = baseline if asked["years"] else fitting.recent(baseline)
    model = model or (JOINT_MODEL if data.population_dims else DEFAULT_MODEL)
    models = candidates.make_models(
        [model],
        data,
        asked,
        likelihood=likelihood,
        adjacency=adjacency,
        trim=trim_adjacency,
        crises=crises,
        ordered=ordered,
    )
    models = covariates.changed(models, covariate, covariate_by_age, without, data.groups)
    say(repr(baseline))
    for gap in describe_gaps(baseline):
        warnings.warn(gap, DataWarning, stacklevel=1)
    populations = split_populations(models[model]._causes_of(baseline), models[model].joint_dims)
    horizon = horizon_to(baseline, data.years[-1] + data.year_widths[-1] - 1)

    doubts: list[str] = []
    parts, notes = [], [f"Model: {model}.", *baseline.notes]
    with (
        staged_folder(out, overwrite=overwrite, names=FILES) as folder,
        workers(jobs, scheduler) as executor,
    ):
        sampling = Sampling(method, seed, draws, tune, chains, target_accept).on(executor)
        fit_one = functools.partial(sampling.fit, models[model], progress=executor is None)
        fits = in_order(fit_one, [part for _, part in populations], executor)
        for (labels, _), fit in zip(populations, fits, strict=True):
            verdict = f"{name_of(labels) or 'The fit'}: {fit.diagnostics}"
            say(verdict)
            (notes if fit.diagnostics.ok else doubts).append(verdict)
            notes += fit.notes
            parts.append(excess_deaths(fit.forecast(horizon, seed), data, seed))
        found = joined(parts)
        dims = [dim for dim in (*data.population_dims, "year") if dim in found.dims]
        tables = (
            _with_totals(found, dims),
            excess_table(found, [*dims, "age"]),
            intervals(found["life_expectancy_loss"], 0.95),
        )
        for name, table in zip(FILES, tables, strict=False):
            write_csv(table, folder / name)
        notes.append(context.obj.repeat)
        warned = [*doubts, *context.obj.warnings]
        excess_report(
            found, folder / FILES[-1], baseline, title=title, notes=notes, warnings=warned
        )

    overall = tables[0][(tables[0][dims[:-1]] == ALL).all(axis=1)].drop(columns=dims[:-1])
    show("Deaths, with 95% intervals", figures(overall), 0)
    typer.echo(f"Wrote {', '.join(FILES)} to {out}")
    if doubts:
        raise typer.Exit(NOT_CONVERGED)


def _baseline(data: "MortalityData", until: int) -> "MortalityData":
    if not data.has_counts:
        raise DataError("Excess deaths need deaths and exposures, and these data are rates alone.")
    ends = data.years + data.year_widths - 1
    if not ends[0] <= until < data.years[-1] or ((data.years <= until) & (until < ends)).any():
        raise DataError(
            f"--baseline-until {until} must end one of the data's years or periods, which run from "
            f"{data.years[0]} to {ends[-1]}, and leave some after it."
        )
    return data.select(years=(None, int(data.years[ends <= until][-1])))


def _with_totals(found: "xr.Dataset", dims: list[str]) -> "pd.DataFrame":
    """A row for each combination of `dims`, and for the totals over any of them."""
    import pandas as pd

    from bayesmort.applications.excess import COUNTS, excess_table

    kept = (by for n in range(len(dims), -1, -1) for by in itertools.combinations(dims, n))
    ageless = found[COUNTS].sum("age", min_count=1)
    tables = [excess_table(ageless, by).astype(dict.fromkeys(by, str)) for by in kept]
    return pd.concat(tables, ignore_index=True).fillna(dict.fromkeys(dims, ALL))
