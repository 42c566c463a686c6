"""The flags for what is published of small areas."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmort.errors import DataError

if TYPE_CHECKING:
    from bayesmort.data import MortalityData
    from bayesmort.plots.report_areas import AreaSection
    from bayesmort.results.protocol import Model

Map = Annotated[
    Path | None,
    typer.Option(
        "--map", metavar="FILE", help="Small areas' shapes. By default any given to --adjacency."
    ),
]
WorseThan = Annotated[
    list[str] | None,
    typer.Option(
        metavar="MEASURE=VALUE",
        help="Give each area's chance of being worse than this, as in life_expectancy=78.",
    ),
]


def section(
    models: Sequence["Model"],
    tables: Sequence["MortalityData"],
    shapes: Path | None,
    adjacency: Path | None,
    worse_than: list[str] | None,
) -> "AreaSection | None":
    """The report's section on small areas, if any. Its flags are checked before a long fit."""
    from bayesmort.plots.report_areas import AreaSection
    from bayesmort.reading.shapes import are_shapes, read_shapes, regions_of
    from bayesmort.results.areas import check_thresholds

    if not any(model._has_areas for model in models):
        if shapes or worse_than:
            raise DataError(f"--{'map' if shapes else 'worse-than'} is for --model small-areas.")
        return None
    thresholds = {}
    for text in worse_than or ():
        name, _, value = text.partition("=")
        try:
            thresholds[name.strip().replace("-", "_")] = float(value)
        except ValueError:
            raise DataError(f"--worse-than {text}: write it as life_expectancy=78.") from None
    if len(thresholds) < len(worse_than or ()):
        raise DataError("--worse-than names a measure twice. Give one value for each.")
    check_thresholds(thresholds)
    file = shapes or (adjacency if adjacency and are_shapes(adjacency) else None)
    drawn = read_shapes(file) if file else None
    for data in tables if file else ():
        regions_of(drawn, data.regions, None)
    return AreaSection(drawn, thresholds)
