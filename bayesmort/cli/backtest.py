"""`bayesmort backtest`: score forecasts of years that have already happened."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmort.catalogue import DEFAULT_MODEL
from bayesmort.cli import candidates, covariates, fitting, printing, reference
from bayesmort.cli.data_flags import Asked, parse_range, reads_data
from bayesmort.cli.status import NOT_CONVERGED, say
from bayesmort.cli.workers import Jobs, Scheduler, workers
from bayesmort.errors import ConvergenceWarning, DataError

if TYPE_CHECKING:
    from bayesmort.data import MortalityData
    from bayesmort.evaluation.table import Backtest

FILES = ("scores.csv", "summary.csv", "weights.csv", "differences.csv")
_GROUPS = ("horizon", "age", "year", "origin")
_SHOWN = {
    "Log death rates. Lower is better, but for log_score; coverage should be 0.80 and 0.95.": [
        "rmse", "bias", "crps", "log_score", "cover_80", "cover_95", "width_80", "width_95"
    ],
    "Life expectancy within the ages scored, with errors in years.": [
        "life_mae", "life_bias", "life_cover_80", "life_cover_95"
    ],
}  # fmt: skip
_DIFFERENCES = "Each model's mean score less another's. A standard error needs two or more origins."


@reads_data
def backtest(
    data: "MortalityData",
    asked: Asked,
    model: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help=f"Repeatable. {fitting.MODEL_HELP}")
    ] = None,
    likelihood: fitting.Likelihood = None,
    adjacency: candidates.Adjacency = None,
    trim_adjacency: candidates.TrimAdjacency = False,
    reference_file: reference.File = None,
    reference_exposure: reference.Exposure = None,
    crises: candidates.Crises = None,
    ordered: candidates.Ordered = None,
    covariate: covariates.Files = None,
    covariate_by_age: covariates.ByAge = None,
    without: covariates.Without = None,
    origins: Annotated[
        str | None,
        typer.Option(
            metavar="1999,2005-2009", help="Last years fitted. By default three, a horizon apart."
        ),
    ] = None,
    horizon: Annotated[int, typer.Option(help="Years to score after each origin.")] = 10,
    window: Annotated[
        int | None, typer.Option(help="Years to fit. By default all before an origin, up to 50.")
    ] = None,
    baseline: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="classical-lee-carter, no-change (by default those two), poisson-lee-carter or "
            "none. Repeatable.",
        ),
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN",
            help=f"Summarise by {', '.join(_GROUPS)}, sex, region or a group. Repeatable.",
        ),
    ] = None,
    method: fitting.Method = "nuts",
    seed: fitting.Seed = 1,
    draws: fitting.Draws = None,
    tune: fitting.Tune = None,
    chains: fitting.Chains = 4,
    target_accept: fitting.TargetAccept = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep each fit's scores here, to resume from."),
    ] = None,
    out: printing.Out = None,
    overwrite: fitting.Overwrite = False,
) -> None:
    """Refit models at past origins, and score their forecasts beside simple baselines."""
    from bayesmort.evaluation import backtests

    followed = reference.REGION if reference_file else None
    models = candidates.make_models(
        model or [reference.JOINT_MODEL if followed or ordered else DEFAULT_MODEL], data, asked,
        likelihood=likelihood, adjacency=adjacency, trim=trim_adjacency, crises=crises,
        reference=followed, ordered=ordered,
    )  # fmt: skip
    models = covariates.changed(models, covariate, covariate_by_age, without, data.groups)
    data = reference.with_reference(data, asked, reference_file, reference_exposure)
    by = [*(by or []), *["region"] * bool(followed)]  # or the reference's cells would swamp it
    baselines = [name for name in baseline or backtests.DEFAULT_BASELINES if name != "none"]
    groups, chosen = _groups(by, data), _origins(origins, data)
    say(repr(data))
    with printing.csv_files(out, FILES, overwrite) as files, workers(jobs, scheduler) as executor:
        if window is None and not asked["years"]:
            window = _usual_window(data, chosen, horizon)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            result = backtests.backtest(
                models, data, chosen, horizon, executor, window=window, baselines=baselines,
                checkpoint=checkpoint, method=method, seed=seed, draws=draws, tune=tune,
                chains=chains, target_accept=target_accept,
            )  # fmt: skip
        problems = result.problems()
        for *labels, status, message in problems.itertuples(index=False):
            say(f"{', '.join(str(x) for x in labels if x == x)}: {status}. {message}")
        if result["log_score"].isna().all():
            raise DataError("No model could be fitted, for the reasons above.")
        files["scores.csv"] = result
        try:
            files |= _report(result, groups, list(models))
        except DataError as error:  # the scores are still worth keeping
            say(f"There is no summary. {error}")
    if len(problems):
        raise typer.Exit(NOT_CONVERGED)


def _report(result: "Backtest", groups: list[str], models: list[str]) -> dict:
    """Print the summary, stacking weights and differences, and return them by file name."""
    from bayesmort.data.wording import runs

    summary = result.summary(groups).reset_index()
    typer.echo(
        f"Forecasts from {runs(result['origin'])}, up to {result['horizon'].max()} years on."
    )
    for title, columns in _SHOWN.items():
        shown = summary[["model", *groups, *columns]].dropna(subset=columns, how="all")
        if len(shown):
            printing.show(title, shown, 3)
    scored = [name for name in models if name in set(summary["model"])]
    weights = result.weights(scored or summary["model"].tolist()).reset_index()
    if len(scored) > 1:
        printing.show("Stacking weights.", weights, 2)
    files = {"summary.csv": summary, "weights.csv": weights}
    if summary["model"].nunique() > 1:
        files["differences.csv"] = gaps = result.differences().reset_index()
        printing.show(_DIFFERENCES, gaps, 4)
    return files


def _groups(by: list[str], data: "MortalityData") -> list[str]:
    from bayesmort.data.dims import populations

    known = [*_GROUPS, *populations(data.dataset)]
    if unknown := [name for name in by if name not in ("model", *known)]:
        raise DataError(f"--by {unknown[0]}: these data are summarised by {', '.join(known)}.")
    return [name for name in dict.fromkeys(by) if name != "model"]


def _origins(text: str | None, data: "MortalityData") -> list[int] | None:
    """The years in "1999,2005-2009". A range takes those that can be origins."""
    if text is None:
        return None
    origins, ends = [], (data.years + data.year_widths - 1)[:-1].tolist()
    for part in text.split(","):
        first, last = parse_range(part, "--origins") or (None, None)
        inside = [year for year in ends if (first or year) <= year <= (last or year)]
        origins += inside or [first or last or 0]  # which the backtest refuses, with the choices
    return origins


def _usual_window(data: "MortalityData", origins: list[int] | None, horizon: int) -> int | None:
    """50 years for a long series, with a note that says so."""
    from bayesmort import limits
    from bayesmort.evaluation.origins import choose_origins

    limits.check_horizon(horizon)
    years = fitting.RECENT_YEARS
    last = max(origins or choose_origins(data, None, horizon, None))
    past = data.years[data.years <= last]
    if (
        not past.size
        or fitting.recent(before := data.select(years=(None, int(past[-1])))) is before
    ):
        return None
    say(f"Fitting at most {years} years before each origin. Choose another span with --window.")
    return years
