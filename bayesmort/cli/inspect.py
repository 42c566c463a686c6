"""`bayesmort inspect`: show what was read."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmort.cli.data_flags import reads_data
from bayesmort.output import write_csv

if TYPE_CHECKING:
    from bayesmort.data import MortalityData


@reads_data
def inspect(
    data: "MortalityData",
    csv: Annotated[
        bool, typer.Option("--csv", help="Print the tidy table. Notes go to standard error.")
    ] = False,
) -> None:
    """Show what was read from a file, and all that was dropped or converted."""
    typer.echo(repr(data), err=csv)
    if csv:
        write_csv(data.to_frame(complete=True), sys.stdout)
