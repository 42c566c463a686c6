"""The flags that give a small population a large one to follow."""

import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmort.cli.data_flags import Asked, parse_range
from bayesmort.errors import DataError, DataWarning

if TYPE_CHECKING:
    from bayesmort.data import MortalityData

JOINT_MODEL = "coherent"  # the default with a reference, and the one suggested for two sexes
REGION = "reference"

File = Annotated[
    Path | None,
    typer.Option(
        "--reference",
        metavar="FILE",
        help=f"A large population for a small book to follow. The model becomes {JOINT_MODEL}.",
    ),
]
Exposure = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The reference's exposures, if it has none.")
]


def with_reference(
    book: "MortalityData", asked: Asked, file: Path | None, exposure: Path | None
) -> "MortalityData":
    """The book and its reference as regions, or the book alone if there is none.

    The reference is cut to the book's sexes, and by the flags that select ages and years.
    """
    from bayesmort import combine, read

    if file is None:
        if exposure:
            raise DataError("--reference-exposure goes with --reference FILE.")
        return book
    if not asked["file"]:
        raise DataError("--reference is for a book: give the book's FILE too.")
    try:
        nation = read(file, exposure=exposure)
        if len(nation.regions) > 1:
            raise DataError(f"It has {len(nation.regions)} regions. Give a file of one population.")
        if not nation.has_counts and book.has_counts:
            raise DataError("It has rates alone. Give deaths, with --reference-exposure FILE.")
        ages, years = (parse_range(asked[name], f"--{name}") for name in ("ages", "years"))
        nation = nation.select(sex=book.sex if nation.sexes else None, ages=ages, years=years)
    except DataError as error:
        hint = re.sub(r"--exposure\b", "--reference-exposure", str(error))
        raise DataError(f"--reference: {hint}") from None
    if asked["drop_years"]:
        spans = [parse_range(x, "--drop-years") or (0, 0) for x in asked["drop_years"].split(",")]
        nation = nation.drop_years(
            y for y in nation.years.tolist() if any((a or y) <= y <= (b or y) for a, b in spans)
        )
    return combine({book.region or "book": book, REGION: nation})


def warn_of_gaps(data: "MortalityData", reference: str | None) -> None:
    """Warn of large gaps. A book is expected to have them, so with a reference only its count."""
    from bayesmort.data.gaps import describe_gaps

    for gap in describe_gaps(data.select(region=reference)):
        warnings.warn(gap, DataWarning, stacklevel=1)
