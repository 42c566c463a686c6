"""The flags that choose and fit a model, written once for every command."""

import dataclasses
import json
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from bayesmort.catalogue import MODELS, by_name
from bayesmort.errors import DataError

if TYPE_CHECKING:
    from bayesmort.data import MortalityData
    from bayesmort.models.base import MortalityModel

RECENT_YEARS = 50
_FEWEST_KEPT = 10  # time points; a sparse series is used whole

MODEL_HELP = f"One of {', '.join(MODELS)}. Options follow a colon, as in NAME:likelihood=poisson."
Likelihood = Annotated[
    Literal["poisson", "negative_binomial", "lognormal", "weighted_lognormal"] | None,
    typer.Option(help="By default the model's own, and lognormal for rates alone."),
]
Method = Annotated[
    Literal["nuts", "advi", "laplace"],
    typer.Option(help="nuts is exact; the others are faster approximations."),
]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same results.")]
Draws = Annotated[int | None, typer.Option(min=1, help="Draws to keep in each chain.")]
Tune = Annotated[int | None, typer.Option(min=10, help="Warm-up steps in each chain.")]
Chains = Annotated[int, typer.Option(min=1, help="The number of chains.")]
TargetAccept = Annotated[
    float | None, typer.Option(help="NUTS's acceptance rate. Raise it if draws diverge.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]


def make_model(text: str, **flags: Any) -> "MortalityModel":
    """The model for `NAME` or `NAME:OPTION=VALUE,...`. `flags` other than None are options too."""
    name, _, written = text.partition(":")
    kind = by_name(name.strip())
    options = {option: value for option, value in flags.items() if value is not None}
    for pair in filter(None, written.split(",")):
        option, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise DataError(f"--model {text}: write {pair!r} as OPTION=VALUE.")
        try:
            options[option.replace("-", "_")] = json.loads(value.lower())
        except ValueError:
            options[option.replace("-", "_")] = value
    known = [option.name for option in dataclasses.fields(kind)]
    if unknown := [option for option in options if option not in known]:
        raise DataError(f"{name} has no option {unknown[0]!r}. It takes {', '.join(known)}.")
    try:
        return kind(**options)
    except (TypeError, ValueError) as error:
        raise DataError(f"--model {text}: {error}") from error


def recent(data: "MortalityData") -> "MortalityData":
    """The last 50 years of a long series, with a note that says so."""
    first = data.years[-1] + data.year_widths[-1] - RECENT_YEARS
    kept = data.years[data.years >= first]
    if len(kept) == len(data.years) or len(kept) < _FEWEST_KEPT:
        return data
    return data.select(years=(int(kept[0]), None)).with_note(
        f"Using the last {RECENT_YEARS} years, from {kept[0]}, of a series that starts in "
        f"{data.years[0]}. Choose others with --years."
    )
