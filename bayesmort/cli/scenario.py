"""The flags that set an expert's view of future improvement, written once for every command."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from bayesmort.catalogue import MODELS, by_name
from bayesmort.cli.covariates import columns_of
from bayesmort.errors import DataError

JumpOff = Annotated[
    Literal["fitted", "observed"] | None,
    typer.Option(help="The rates that the forecast starts from: by default, fitted."),
]
LongTermRate = Annotated[
    float | None,
    typer.Option(min=-0.1, max=0.1, help="The yearly improvement to reach: 0.015 is 1.5%."),
]
ConvergenceYears = Annotated[
    float | None, typer.Option(min=1, help="The years taken to reach --long-term-rate.")
]


def scenario_for(
    models: Iterable[Any],
    long_term_rate: float | None,
    convergence_years: float | None,
    covariates: Sequence[Path] | None = None,
) -> dict[str, Any]:
    """The options for `Fit.forecast`, refusing any that one of the models cannot take."""
    from bayesmort.results.projection import scenarios
    from bayesmort.terms.given import Given

    given = {"long_term_rate": long_term_rate, "convergence_years": convergence_years}
    scenario = {name: value for name, value in given.items() if value is not None}
    if scenario and long_term_rate is None:
        raise DataError("--convergence-years goes with --long-term-rate.")
    groups: list[str] = []
    for model in models:
        terms = model._named(None).values()
        groups += [label for x in terms if isinstance(x, Given) for label in x.values.labels]
        if not set(scenario) <= set(scenarios(model)):
            able = [name for name in MODELS if set(scenario) <= set(scenarios(by_name(name)))]
            raise DataError(
                f"{model._title} takes no --long-term-rate. It is for {' or '.join(able)}."
            )
        if covariates and "covariates" not in scenarios(model):
            raise DataError(
                f"{model._title} was fitted with no covariate, so it takes no future one."
            )
    return scenario | ({"covariates": columns_of(covariates, groups)} if covariates else {})
