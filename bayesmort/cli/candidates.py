"""The models that a command sets side by side."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmort.catalogue import by_name
from bayesmort.cli.data_flags import Asked
from bayesmort.cli.fitting import make_model
from bayesmort.errors import DataError

if TYPE_CHECKING:
    from bayesmort.data import MortalityData
    from bayesmort.models.base import MortalityModel

Adjacency = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Which regions are neighbours, for the regional models."),
]
TrimAdjacency = Annotated[
    bool,
    typer.Option(
        "--trim-adjacency", help="Leave out neighbours that the data lack, as --region does."
    ),
]


def make_models(
    texts: Sequence[str],
    likelihood: str | None,
    adjacency: Path | None,
    trim: bool,
    data: "MortalityData",
    asked: Asked,
) -> dict[str, "MortalityModel"]:
    """The model for each `--model`, named as it was written.

    With `trim`, or if regions were asked for, the graph of neighbours is cut down to the data's.
    """
    from bayesmort import read_adjacency

    if repeated := [text for text in texts if texts.count(text) > 1]:
        raise DataError(f"--model {repeated[0]} is given twice.")
    spatial = [text for text in texts if _takes_neighbours(text)]
    if adjacency and not spatial:
        raise DataError("--adjacency is for a regional model, and no --model is one.")
    graph = read_adjacency(adjacency) if adjacency else None
    if graph and data.regions and (trim or asked["region"]):
        graph = graph.subset(data.regions)
    return {
        text: make_model(text, likelihood=likelihood, adjacency=graph if text in spatial else None)
        for text in texts
    }


def _takes_neighbours(text: str) -> bool:
    kind = by_name(text.partition(":")[0].strip())
    return any(option.name == "adjacency" for option in dataclasses.fields(kind))
