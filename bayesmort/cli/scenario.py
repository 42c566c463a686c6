"""The flags that set an expert's view of future improvement, written once for every command."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from bayesmort.catalogue import MODELS, by_name
from bayesmort.cli.covariates import columns_of
from bayesmort.cli.data_flags import parse_range
from bayesmort.errors import DataError

JumpOff = Annotated[
    Literal["fitted", "observed"] | None,
    typer.Option(help="The rates that the forecast starts from: by default, fitted."),
]
LongTermRate = Annotated[
    str | None,
    typer.Option(
        metavar="RATE", help="The yearly improvement to reach: 0.015, or by age: 60=0.015,90=0.01."
    ),
]
Taper = Annotated[
    str | None,
    typer.Option(metavar="A-B", help="The ages over which that rate falls to zero: 85-110."),
]
ConvergenceYears = Annotated[
    float | None, typer.Option(min=1, help="The years taken to reach --long-term-rate.")
]


def as_rate(text: str) -> float:
    """A number, which may be written as a percentage."""
    return float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)


def by_number(text: str, flag: str, several: str, example: str) -> float | dict[float, float]:
    """One rate, or rates at several maturities or ages."""
    try:
        if "=" not in text:
            return as_rate(text)
        points = [part.split("=") for part in text.split(",")]
        if len(curve := {float(at): as_rate(rate) for at, rate in points}) == len(points):
            return curve
    except ValueError:
        pass
    raise DataError(
        f"{flag} {text}: write one rate, such as 0.015 or 1.5%, or {several}, such as {example}."
    )


def scenario_for(
    models: Iterable[Any],
    long_term_rate: str | None,
    convergence_years: float | None,
    covariates: Sequence[Path] | None = None,
    taper: str | None = None,
) -> dict[str, Any]:
    """The options for `Fit.forecast`, refusing any that one of the models cannot take."""
    from bayesmort.models.outlook import steering
    from bayesmort.results.projection import scenarios
    from bayesmort.terms.given import Given

    flag = "--long-term-rate"
    given = {
        "long_term_rate": long_term_rate
        and by_number(long_term_rate, flag, "rates by age", "60=0.015,90=0.01"),
        "convergence_years": convergence_years,
        "taper": taper and parse_range(taper, "--taper"),
    }
    scenario = {name: value for name, value in given.items() if value is not None}
    if scenario and long_term_rate is None:
        raise DataError(f"--{next(iter(scenario)).replace('_', '-')} goes with {flag}.")
    if scenario:  # so that a wrong value is refused before any fit
        steering(scenario)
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
