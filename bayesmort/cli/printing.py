"""Tables of results, on the screen and in files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmort.output import staged_folder, write_csv

if TYPE_CHECKING:
    import pandas as pd

Folder = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write results in.")]
ALL = "(all)"  # the label of a total
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="A folder to write CSV files in.")]


@contextmanager
def csv_files(
    out: Path | None, names: Sequence[str], overwrite: bool
) -> Iterator[dict[str, "pd.DataFrame"]]:
    """Yield a dict to fill with tables by file name. A clash is refused before the block runs."""
    tables: dict[str, pd.DataFrame] = {}
    place = nullcontext() if out is None else staged_folder(out, overwrite=overwrite, names=names)
    with place as folder:
        yield tables
        if folder is not None:
            for name, table in tables.items():
                write_csv(table, folder / name)
    if out is not None:
        typer.echo(f"Wrote {', '.join(tables)} to {out}")


def show(title: str, table: "pd.DataFrame", decimals: int) -> None:
    """Print a table under its title."""
    text = table.to_string(index=False, float_format=f"{{:.{decimals}f}}".format, na_rep="-")
    typer.echo(f"{title}\n{text}\n")
