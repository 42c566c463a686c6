"""The models that a command sets side by side."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesmort import limits
from bayesmort.catalogue import DEFAULT_MODEL, by_name
from bayesmort.cli.data_flags import Asked, parse_range
from bayesmort.cli.fitting import make_model
from bayesmort.cli.reference import JOINT_MODEL
from bayesmort.errors import DataError

if TYPE_CHECKING:
    from bayesmort.data import MortalityData
    from bayesmort.models.base import MortalityModel

Adjacency = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The regions' neighbours, or a map, for regional models."),
]
TrimAdjacency = Annotated[
    bool,
    typer.Option(
        "--trim-adjacency", help="Leave out neighbours that the data lack, as --region does."
    ),
]
Crises = Annotated[
    str | None,
    typer.Option(
        metavar="1918,2020-2022|none", help="Years of crisis, whose excess deaths will pass."
    ),
]
Ordered = Annotated[
    str | None,
    typer.Option(
        metavar="DIM", help=f"A group in order, from the worst off, for the model {JOINT_MODEL}."
    ),
]
CauseChanges = Annotated[
    str | None,
    typer.Option(
        metavar="1999,2011", help="The first year of each new classification of causes of death."
    ),
]
_TAKERS = {
    "changes": "the model causes",
    "adjacency": "a regional model with neighbours, such as small-areas",
    "crises": f"a model with that option, such as {DEFAULT_MODEL}",
    "ordered": f"a model with that option, such as {JOINT_MODEL}",
    "reference": f"a model with that option, such as {JOINT_MODEL}",
}


def make_models(
    texts: Sequence[str],
    data: "MortalityData",
    asked: Asked,
    *,
    likelihood: str | None = None,
    adjacency: Path | None = None,
    trim: bool = False,
    crises: str | None = None,
    reference: str | None = None,
    ordered: str | None = None,
    changes: str | None = None,
) -> dict[str, "MortalityModel"]:
    """The model for each `--model`, named as it was written. Each gets the flags that it takes.

    With `trim`, or if regions were asked for, the graph of neighbours is cut down to the data's.
    """
    from bayesmort import read_adjacency

    if repeated := [text for text in texts if texts.count(text) > 1]:
        raise DataError(f"--model {repeated[0]} is given twice.")
    flags: dict[str, Any] = {"adjacency": adjacency, "crises": crises, "reference": reference}
    flags |= {"ordered": ordered, "changes": _years(changes, "--cause-changes")}
    for option, value in flags.items():
        if value is not None and not any(_takes(text, option) for text in texts):
            flag = "cause-changes" if option == "changes" else option
            raise DataError(f"--{flag} is for {_TAKERS[option]}, and no --model is one.")
    graph = read_adjacency(adjacency, regions=data.regions) if adjacency else None
    if graph and data.regions and (trim or asked["region"]):
        graph = graph.subset(data.regions)
    flags |= {"adjacency": graph, "crises": _years(crises, "--crises")}
    return {
        text: make_model(
            text, likelihood=likelihood, **{k: v for k, v in flags.items() if _takes(text, k)}
        )
        for text in texts
    }


def _takes(text: str, option: str) -> bool:
    kind = by_name(text.partition(":")[0].strip())
    return any(field.name == option for field in dataclasses.fields(kind))


def _years(text: str | None, flag: str) -> list[int] | None:
    if text is None:
        return None
    years: set[int] = set()
    for part in [] if text.strip().lower() == "none" else text.split(","):
        first, last = parse_range(part, flag) or (None, None)
        if first is None or last is None or not first <= last <= limits.MAX_YEAR:
            raise DataError(f"{flag} {part}: write years in full, as in 1918,2020-2022, or none.")
        years.update(range(first, last + 1))
    return sorted(years)
