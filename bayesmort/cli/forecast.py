"""`bayesmort forecast`: from a file, or a saved fit, to future rates and life expectancy."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmort import limits
from bayesmort.catalogue import DEFAULT_MODEL
from bayesmort.cli import areas, candidates, covariates, fitting, reference, saved
from bayesmort.cli.data_flags import Asked, reads_data
from bayesmort.cli.reference import JOINT_MODEL
from bayesmort.cli.scenario import ConvergenceYears, JumpOff, LongTermRate, Taper, scenario_for
from bayesmort.cli.status import NOT_CONVERGED, say
from bayesmort.cli.workers import Jobs, Scheduler, in_order, workers
from bayesmort.output import safe_name, staged_folder

if TYPE_CHECKING:
    from bayesmort.data import MortalityData


@saved.refuses_fitting_flags
@reads_data
def forecast(
    data: "MortalityData",
    asked: Asked,
    context: typer.Context,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write results in.")],
    from_fit: saved.FromFit = None,
    model: Annotated[str, typer.Option(metavar="NAME", help=fitting.MODEL_HELP)] = DEFAULT_MODEL,
    likelihood: fitting.Likelihood = None,
    adjacency: candidates.Adjacency = None,
    trim_adjacency: candidates.TrimAdjacency = False,
    shapes: areas.Map = None,
    worse_than: areas.WorseThan = None,
    reference_file: reference.File = None,
    reference_exposure: reference.Exposure = None,
    crises: candidates.Crises = None,
    ordered: candidates.Ordered = None,
    cause_changes: candidates.CauseChanges = None,
    covariate: covariates.Files = None,
    covariate_by_age: covariates.ByAge = None,
    without: covariates.Without = None,
    horizon: Annotated[int, typer.Option(help="Years to forecast.")] = 20,
    futures: Annotated[
        int, typer.Option(min=1, help="Futures for each draw. More steady the ends of intervals.")
    ] = 1,
    jump_off: JumpOff = None,
    long_term_rate: LongTermRate = None,
    convergence_years: ConvergenceYears = None,
    taper: Taper = None,
    interest: Annotated[
        float | None,
        typer.Option(min=-0.5, max=0.5, help="Show annuities in the report: 0.03 is at 3%."),
    ] = None,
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
    """Fit a model, or open a saved fit, and forecast death rates and life expectancy."""
    import arviz_base  # noqa: F401  # it inspects the stack, which is slow deep in other imports

    from bayesmort.cli.results_folder import AREAS, REPORT, TABLES, Results
    from bayesmort.data.populations import count_populations, split_populations
    from bayesmort.data.wording import listing
    from bayesmort.evaluation.jobs import Sampling
    from bayesmort.plots.report import Report
    from bayesmort.results import cause_tables
    from bayesmort.results.forecast_options import record_options, warn_of_dropped_options

    limits.check_horizon(horizon)
    loaded, parts, files = saved.load_fits(from_fit) if from_fit else {}, [], []
    if loaded:
        models = [fit.model for fit in loaded.values()]
        scenario = scenario_for(models, long_term_rate, convergence_years, covariate, taper)
        read = [fit._table for fit in loaded.values()]
        source = listing(file.name for file in loaded)
        for fit in loaded.values():
            reference.warn_of_gaps(fit.data, getattr(fit.model, "reference", None))
    else:
        followed = reference.REGION if reference_file else None
        if (followed or ordered) and not saved.is_given(context, "model"):
            model = JOINT_MODEL
        made = candidates.make_models(
            [model], data, asked, likelihood=likelihood, adjacency=adjacency, trim=trim_adjacency,
            crises=crises, reference=followed, ordered=ordered, changes=cause_changes,
        )  # fmt: skip
        specification = covariates.changed(made, covariate, covariate_by_age, without, data.groups)[
            model
        ]
        scenario = scenario_for([specification], long_term_rate, convergence_years, taper=taper)
        data = reference.with_reference(data, asked, reference_file, reference_exposure)
        data = data if asked["years"] else fitting.recent(data)
        say(repr(data))
        reference.warn_of_gaps(data, followed)
        _say_how_it_is_fitted(data, is_apart=model.partition(":")[0] == DEFAULT_MODEL)
        fitted = specification._causes_of(data)
        for labels, part in split_populations(fitted, specification.joint_dims):
            parts.append(part)
            files.append("-".join(["fit", *map(safe_name, labels.values())]) + ".nc")
        read, models = [data], [specification]
        source = Path(asked["file"]).name if asked["file"] else "Denmark (Statistics Denmark)"

    section = areas.section(models, parts or read, shapes, adjacency, worse_than)
    populations = sum(map(count_populations, parts or read))
    report = Report(read, populations, source, title, interest, section)
    own_seed = seed if saved.is_given(context, "seed") else None  # or else each fit's
    options = scenario | ({"jump_off": jump_off} if jump_off else {})
    several = {"futures": futures} if futures > 1 else {}
    results = Results(report, horizon, own_seed, options | several)
    by_cause = any(each.causes for each in parts or read)
    tables = [*TABLES, *(cause_tables.FILES if by_cause else ()), *[AREAS] * bool(section)]
    inputs = {file.resolve() for file in loaded}
    with (
        staged_folder(out, overwrite=overwrite, names=[*tables, REPORT, *files]) as folder,
        workers(jobs, scheduler) as executor,
    ):
        for file in list(loaded):
            warn_of_dropped_options(loaded[file], options, file.name)
            results.add(loaded.pop(file))
        if parts:
            sampling = Sampling(method, seed, draws, tune, chains, target_accept).on(executor)
            fit_one = functools.partial(sampling.fit, specification, progress=executor is None)
            fits = in_order(fit_one, parts, executor)
            for part, name, fit in zip(parts, files, fits, strict=True):
                record_options(fit, options)
                fit.save(folder / name)
                results.add(fit, fit._table.notes[len(part.notes) :])
        results.write(folder, context.obj)

    results.show()
    written = [*tables, REPORT, *[f"{len(files)} saved fit(s)"] * bool(files)]
    typer.echo(f"Wrote {', '.join(written[:-1])} and {written[-1]} to {out}")
    left = [file.name for file in out.glob("fit*.nc") if file.resolve() not in inputs]
    left += [name for name in (*cause_tables.FILES, AREAS) if (out / name).exists()]
    if stale := sorted(set(left) - {*files, *tables}):
        say(f"Left in {out} from another run: {listing(stale)}.")
    if not results.converged:
        raise typer.Exit(NOT_CONVERGED)


def _say_how_it_is_fitted(data: "MortalityData", is_apart: bool) -> None:
    if data.groups and is_apart:
        say(
            f"Each {data.groups[0]} is fitted apart. For totals and gaps, fit them together with "
            f"--model {JOINT_MODEL}, or if they are in order with --ordered {data.groups[0]!r}."
        )
    if not {"female", "male"} <= set(data.sexes):
        return
    if "total" in data.sexes:
        say("Fitting females and males. For their total, use --sex total.")
    if is_apart and not data.groups:
        say(
            "Each sex is fitted apart. For their total or the gap between them, fit them together "
            f"with --model {JOINT_MODEL}."
        )
