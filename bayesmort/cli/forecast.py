"""`bayesmort forecast`: from a file to tables of future rates and life expectancy."""

import functools
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from bayesmort import limits
from bayesmort.catalogue import DEFAULT_MODEL
from bayesmort.cli import candidates, fitting
from bayesmort.cli.data_flags import Asked, reads_data
from bayesmort.cli.status import NOT_CONVERGED, say
from bayesmort.cli.workers import Jobs, Scheduler, in_order, workers
from bayesmort.errors import DataWarning
from bayesmort.output import safe_name, staged_folder, write_csv

if TYPE_CHECKING:
    import pandas as pd

    from bayesmort.data import MortalityData

TABLES = ("rates.csv", "life_expectancy.csv")
REPORT = "report.html"


@reads_data
def forecast(
    data: "MortalityData",
    asked: Asked,
    context: typer.Context,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write results in.")],
    model: Annotated[str, typer.Option(metavar="NAME", help=fitting.MODEL_HELP)] = DEFAULT_MODEL,
    likelihood: fitting.Likelihood = None,
    adjacency: candidates.Adjacency = None,
    trim_adjacency: candidates.TrimAdjacency = False,
    horizon: Annotated[int, typer.Option(help="Years to forecast.")] = 20,
    jump_off: Annotated[
        Literal["fitted", "observed"], typer.Option(help="The rates that the forecast starts from.")
    ] = "fitted",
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
    """Fit a model to each sex, and forecast death rates and life expectancy."""
    import pandas as pd

    from bayesmort.data.gaps import describe_gaps
    from bayesmort.data.populations import split_populations
    from bayesmort.data.wording import listing
    from bayesmort.evaluation.jobs import Sampling
    from bayesmort.plots.report import Report
    from bayesmort.results.summary_tables import life_expectancy_table

    limits.check_horizon(horizon)
    models = candidates.make_models([model], likelihood, adjacency, trim_adjacency, data, asked)
    specification = models[model]
    data = data if asked["years"] else fitting.recent(data)
    say(repr(data))
    for gap in describe_gaps(data):
        warnings.warn(gap, DataWarning, stacklevel=1)
    populations = split_populations(data, specification.joint_dims)
    if len(data.sexes) > len({sex for _, part in populations for sex in part.sexes or [part.sex]}):
        say("Fitting females and males. For their total, use --sex total.")
    files = [
        "-".join(["fit", *map(safe_name, labels.values())]) + ".nc" for labels, _ in populations
    ]

    source = Path(asked["file"]).name if asked["file"] else "Denmark (Statistics Denmark)"
    report = Report(data, specification, len(populations), context.obj.arguments, source, title)
    rates, expectancies, converged = [], [], True
    with (
        staged_folder(out, overwrite=overwrite, names=[*TABLES, REPORT, *files]) as folder,
        workers(jobs, scheduler) as executor,
    ):
        sampling = Sampling(method, seed, draws, tune, chains, target_accept).on(executor)
        fit_one = functools.partial(sampling.fit, specification, progress=executor is None)
        fits = in_order(fit_one, [part for _, part in populations], executor)
        for (labels, part), file, fit in zip(populations, files, fits, strict=True):
            notes = fit.data.notes[len(part.notes) :]
            for message in (*notes, fit.diagnostics):
                say(f"{', '.join(labels.values())}: {message}" if labels else str(message))
            converged &= fit.diagnostics.ok
            fit.save(folder / file)
            future = fit.forecast(horizon, seed, jump_off)
            rates.append(_labelled(future.intervals(), labels))
            expectancy, closure = life_expectancy_table(future)
            expectancies.append(_labelled(expectancy, labels))
            report.add(labels, fit, future, expectancy, closure, notes)
        for table, parts in zip(TABLES, (rates, expectancies), strict=True):
            write_csv(pd.concat(parts), folder / table)
        report.write(folder / REPORT, context.obj.warnings)

    last = pd.concat(expectancies).query("year == year.max()")
    typer.echo(f"Period life expectancy, with 80% and 95% intervals. {closure}".strip())
    typer.echo(last.to_string(index=False, max_rows=20, float_format="{:.1f}".format))
    typer.echo(f"Wrote {', '.join(TABLES)}, {REPORT} and {len(files)} saved fit(s) to {out}")
    if stale := sorted({file.name for file in out.glob("fit*.nc")} - set(files)):
        say(f"Left in {out} from another run: {listing(stale)}.")
    if not converged:
        raise typer.Exit(NOT_CONVERGED)


def _labelled(table: "pd.DataFrame", labels: dict[str, str]) -> "pd.DataFrame":
    return table.assign(**labels)[[*labels, *table.columns]]
