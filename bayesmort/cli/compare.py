"""`bayesmort compare`: rank models by LOO or WAIC."""

import functools
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from bayesmort.cli import candidates, covariates, fitting, printing
from bayesmort.cli.data_flags import Asked, reads_data
from bayesmort.cli.status import NOT_CONVERGED, say
from bayesmort.cli.workers import Jobs, Scheduler, workers
from bayesmort.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

    from bayesmort.data import MortalityData
    from bayesmort.evaluation.comparison import Assessment
    from bayesmort.models.base import MortalityModel

FILE = "comparison.csv"
_SHOWN = ["model", "elpd", "se", "p", "elpd_diff", "dse", "weight", "status"]


@reads_data
def compare(
    data: "MortalityData",
    asked: Asked,
    model: Annotated[
        list[str], typer.Option(metavar="NAME", help=f"Give two or more. {fitting.MODEL_HELP}")
    ],
    likelihood: fitting.Likelihood = None,
    adjacency: candidates.Adjacency = None,
    trim_adjacency: candidates.TrimAdjacency = False,
    crises: candidates.Crises = None,
    ordered: candidates.Ordered = None,
    covariate: covariates.Files = None,
    covariate_by_age: covariates.ByAge = None,
    without: covariates.Without = None,
    criterion: Annotated[Literal["loo", "waic"], typer.Option(help="What to rank by.")] = "loo",
    method: fitting.Method = "nuts",
    seed: fitting.Seed = 1,
    draws: fitting.Draws = None,
    tune: fitting.Tune = None,
    chains: fitting.Chains = 4,
    target_accept: fitting.TargetAccept = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    out: printing.Out = None,
    overwrite: fitting.Overwrite = False,
) -> None:
    """Fit several models to the same cells, and rank them by LOO or WAIC."""
    import pandas as pd

    from bayesmort.data.populations import name_of
    from bayesmort.evaluation.comparison import fit_and_assess
    from bayesmort.evaluation.jobs import OK, Sampling, run

    models = candidates.make_models(
        model, data, asked, likelihood=likelihood, adjacency=adjacency, trim=trim_adjacency,
        crises=crises, ordered=ordered,
    )  # fmt: skip
    models = covariates.changed(models, covariate, covariate_by_age, without, data.groups)
    sampling = Sampling(method, seed, draws, tune, chains, target_accept)
    populations = _populations(models, data if asked["years"] else fitting.recent(data))
    with printing.csv_files(out, [FILE], overwrite) as files, workers(jobs, scheduler) as executor:
        assess = functools.partial(fit_and_assess, sampling.on(executor), criterion)
        wanted = {
            (number, name): functools.partial(assess, specification, part)
            for number, (_, part) in enumerate(populations)
            for name, specification in models.items()
        }
        outcomes, ranked = dict(run(wanted, executor, progress=True)), []
        for number, (labels, _) in enumerate(populations):
            title = name_of(labels) or "all"
            table = _ranked({name: outcomes[number, name] for name in models})
            printing.show(f"{title}: {criterion.upper()}, best first", table.filter(_SHOWN), 2)
            for row in table[table["caveats"] != ""].itertuples():
                say(f"{title}, {row.model}: {row.caveats}")
            ranked.append(table.assign(**labels)[[*labels, *table.columns]])
        files[FILE] = pd.concat(ranked)
        if "elpd" not in files[FILE]:
            raise DataError("No model could be fitted, for the reasons above.")
    if (files[FILE]["status"] != OK).any():
        raise typer.Exit(NOT_CONVERGED)


def _populations(
    models: dict[str, "MortalityModel"], data: "MortalityData"
) -> list[tuple[dict[str, str], "MortalityData"]]:
    """The cells that every model will fit, after checking that they can be compared."""
    from bayesmort.data.populations import fitted_apart, split_populations
    from bayesmort.evaluation.comparison import check_comparable
    from bayesmort.evaluation.overlap import covered_ages

    if not any(model.fits_causes for model in models.values()):
        data = next(iter(models.values()))._causes_of(data)
    check_comparable({name: (data, model.likelihood_for(data)) for name, model in models.items()})
    joint = [{*data.dims} - {*fitted_apart(data, x.joint_dims)} for x in models.values()]
    for dim in data.population_dims:
        if len({dim in dims for dims in joint}) > 1 and len(data.labels(dim)) > 1:
            plural = {"sex": "sexes", "region": "regions"}.get(dim, "groups")
            flag = f"--select {dim}=LABEL" if dim in data.groups else f"--{dim}"
            raise DataError(
                f"One model fits the {plural} together and another fits them apart, so their "
                f"criteria are of different fits. Use `bayesmort backtest`, or choose one {flag}."
            )
    ages = covered_ages(models.values(), data)
    if len(ages) < len(data.ages):
        data = data.select(ages=(ages[0], ages[-1])).with_note("Every model covers those ages.")
    say(repr(data))
    return split_populations(data, set.intersection(*joint))


def _ranked(outcomes: dict[str, "Assessment | Exception"]) -> "pd.DataFrame":
    """The comparison's table, with a marked row for each model that failed."""
    import pandas as pd

    from bayesmort.evaluation.comparison import rank
    from bayesmort.evaluation.jobs import FAILED, OK, UNCONVERGED, describe

    parts = [
        pd.DataFrame([{"model": name, "status": FAILED, "caveats": describe(outcome)}])
        for name, outcome in outcomes.items()
        if isinstance(outcome, Exception)
    ]
    if fitted := {name: x for name, x in outcomes.items() if not isinstance(x, Exception)}:
        table = rank(fitted).reset_index().rename(columns={"converged": "status"})
        parts.insert(0, table.assign(status=table["status"].map({True: OK, False: UNCONVERGED})))
    return pd.concat(parts, ignore_index=True)
