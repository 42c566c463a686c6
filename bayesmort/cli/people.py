"""The flags that say how to read a file with a row for each person."""

from typing import Annotated, Any

import typer

from bayesmort.cli.data_flags import pairs

Column = Annotated[
    list[str] | None,
    typer.Option(metavar="ROLE=NAME", help="Name a column, as in pension=Rente. Repeatable."),
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of people.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="Such as cp1250.")]
Decimal = Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark.")]
DayFirst = Annotated[
    bool | None, typer.Option("--day-first/--month-first", help="How to read 03/04/1950.")
]
Title = Annotated[str | None, typer.Option(help="The report's heading.")]


def reading(flags: dict[str, Any]) -> dict[str, Any]:
    """The options that `read_members` and `read_lives` share."""
    named = {"columns": "column", "statuses": "status"}
    options = {
        k: {a: b[-1] for a, b in pairs(flags[x], f"--{x}").items()} for k, x in named.items()
    }
    return options | {x: flags[x] for x in ("sheet", "encoding", "decimal", "day_first")}
