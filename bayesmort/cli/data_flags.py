"""The flags that read and select data, written once for every command.

Nothing here imports NumPy or pandas until a command runs, so that `--help` is quick.
"""

import contextlib
import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesmort.errors import DataError

if TYPE_CHECKING:
    from bayesmort.data import MortalityData

type Asked = dict[str, Any]


def _reading(*names: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(
        *names, help=help, metavar=metavar, rich_help_panel="Reading", show_default=False
    )


def _second(flag: str, metavar: str) -> Any:
    return _reading(metavar=metavar, help=f"As {flag}, for the exposures alone.")


def _selecting(*names: str, help: str, metavar: str) -> Any:
    return typer.Option(
        *names, help=help, metavar=metavar, rich_help_panel="Selecting", show_default=False
    )


def _load(
    file: Annotated[
        Path | None,
        typer.Argument(
            help="Deaths, deaths with population, or rates. Without it, the bundled Danish data.",
            show_default=False,
        ),
    ] = None,
    exposures: Annotated[
        Path | None, typer.Argument(help="The same as --exposure.", show_default=False)
    ] = None,
    exposure: Annotated[
        Path | None, _reading(metavar="FILE", help="Exposures or populations, if FILE has none.")
    ] = None,
    column: Annotated[
        list[str] | None,
        _reading(metavar="ROLE=NAME", help="Name a column, as in deaths=Count. Repeatable."),
    ] = None,
    groups: Annotated[
        list[str] | None,
        _reading(
            "--groups",
            "--group",
            metavar="COLUMN",
            help="Keep a column such as education as a dim, or rename it: NAME=COLUMN. Repeatable.",
        ),
    ] = None,
    other_causes: Annotated[
        bool, _reading("--other-causes", help="Keep what the causes lack of the total, as 'other'.")
    ] = False,
    sheet: Annotated[
        list[str] | None,
        _reading(metavar="NAME", help="A sheet to read, or the words its name has. Repeatable."),
    ] = None,
    exposure_sheet: Annotated[
        list[str] | None, _reading(metavar="NAME", help="The sheet of exposures or populations.")
    ] = None,
    where: Annotated[
        list[str] | None,
        _reading(metavar="COLUMN=VALUE", help="Keep only the rows with this value. Repeatable."),
    ] = None,
    sum_over: Annotated[
        list[str] | None,
        _reading(metavar="COLUMN", help="Add up over a column, such as race. Repeatable."),
    ] = None,
    censored: Annotated[
        str | None, _reading(metavar="0-9", help="The range in which empty counts lie.")
    ] = None,
    population: Annotated[
        str | None,
        _reading(metavar="start|mid|end", help="When in the year populations were counted."),
    ] = None,
    per: Annotated[
        float | None, _reading(metavar="N", help="Rates are per this many, such as 100000.")
    ] = None,
    open_last: Annotated[
        bool | None,
        _reading("--open-last/--closed-last", help="Whether the last age includes all above it."),
    ] = None,
    spread_unknown: Annotated[
        bool, _reading("--spread-unknown", help="Spread deaths of unknown age pro rata.")
    ] = False,
    encoding: Annotated[
        str | None, _reading(metavar="NAME", help="The text encoding, such as cp1250.")
    ] = None,
    decimal: Annotated[
        str | None, _reading(metavar=".|,", help="The decimal mark, where 1.234 is ambiguous.")
    ] = None,
    measure: Annotated[
        str | None,
        _reading(metavar="deaths|rate|q", help="What the values are, if FILE does not say."),
    ] = None,
    age_at: Annotated[
        str | None,
        _reading(metavar="death|end", help="Whether ages are those at death or at the year's end."),
    ] = None,
    exposure_column: Annotated[list[str] | None, _second("--column", "ROLE=NAME")] = None,
    exposure_where: Annotated[list[str] | None, _second("--where", "COLUMN=VALUE")] = None,
    exposure_sum_over: Annotated[list[str] | None, _second("--sum-over", "COLUMN")] = None,
    exposure_encoding: Annotated[str | None, _second("--encoding", "NAME")] = None,
    exposure_decimal: Annotated[str | None, _second("--decimal", ".|,")] = None,
    sex: Annotated[str | None, _selecting(metavar="SEX", help="female, male or total.")] = None,
    region: Annotated[
        list[str] | None, _selecting(metavar="NAME", help="A region's name or code. Repeatable.")
    ] = None,
    select: Annotated[
        list[str] | None,
        _selecting(
            metavar="DIM=LABEL", help="A group's label or a cause. Repeatable, and gives the order."
        ),
    ] = None,
    ages: Annotated[
        str | None, _selecting(metavar="0-94", help="First and last age, or 40+.")
    ] = None,
    years: Annotated[
        str | None, _selecting(metavar="1980-2019", help="First and last year.")
    ] = None,
    drop_years: Annotated[
        str | None, _selecting(metavar="1918,2020-2022", help="Years to leave out.")
    ] = None,
) -> "MortalityData":
    from bayesmort import datasets, read

    if exposure and exposures:
        raise DataError(f"There are exposures in both {exposures} and {exposure}. Give one file.")
    age_range, year_range = parse_range(ages, "--ages"), parse_range(years, "--years")
    options: dict[str, Any] = {
        "exposure": exposure or exposures,
        "columns": _roles(column, "--column") or None,
        "groups": group_columns(groups) or None,
        "other_causes": other_causes or None,
        "sheet": sheet or None,
        "exposure_sheet": exposure_sheet or None,
        "where": pairs(where, "--where") or None,
        "sum_over": sum_over or None,
        "censored": parse_range(censored, "--censored"),
        "population": population,
        "per": per,
        "open_last": open_last,
        "spread_unknown": spread_unknown or None,
        "encoding": encoding,
        "decimal": decimal,
        "measure": measure,
        "age_at": age_at,
        "exposure_columns": _roles(exposure_column, "--exposure-column") or None,
        "exposure_where": pairs(exposure_where, "--exposure-where") or None,
        "exposure_sum_over": exposure_sum_over or None,
        "exposure_encoding": exposure_encoding,
        "exposure_decimal": exposure_decimal,
    }
    given = {name: value for name, value in options.items() if value is not None}
    if file is None and given:
        flag = next(iter(given)).replace("columns", "column").replace("_", "-")
        raise DataError(f"--{flag} says how to read a FILE, and none was given.")
    data = datasets.denmark() if file is None else read(file, **given)
    if file and region and "region" not in given.get("where", {}) and _lacks(data, region):
        # A country is left out beside its regions, unless it is asked for.
        with contextlib.suppress(DataError):
            data = read(file, **given | {"where": given.get("where", {}) | {"region": region}})
    if drop_years:
        data = data.drop_years(_years_in(drop_years, data.years.tolist()))
    labels: dict[str, Any] = {"sex": sex, "region": region or None} | pairs(select, "--select")
    if wrong := {"age", "ages", "year", "years"} & set(labels):
        raise DataError(f"--select takes no {min(wrong)}. Use --ages or --years.")
    return data.select(**labels, ages=age_range, years=year_range)


def group_columns(texts: list[str] | None) -> dict[str, str]:
    """The column for each group, from "COLUMN" or "NAME=COLUMN"."""
    return _roles([x if "=" in x else f"{x}={x}" for x in texts or []], "--groups")


def _lacks(data: "MortalityData", regions: list[str]) -> bool:
    try:
        data.select(region=regions)
    except DataError:
        return True
    return False


def reads_data[R](command: Callable[..., R]) -> Callable[..., R]:
    """Give a Typer command the reading flags in place of its first parameter, `data`.

    If the command has a parameter `asked`, it gets those flags' values by name. Its other
    annotations must resolve at run time, as Typer needs; that of `data` need not.
    """
    flags = inspect.signature(_load).parameters
    own = dict(inspect.signature(command).parameters)
    del own["data"]
    wants_flags = own.pop("asked", None) is not None

    @functools.wraps(command)
    def run(**arguments: Any) -> R:
        reading = {name: arguments.pop(name) for name in flags if name in arguments}
        if wants_flags:
            arguments["asked"] = reading
        return command(_load(**reading), **arguments)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*flags.values(), *own.values())]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def parse_range(text: str | None, flag: str) -> tuple[int | None, int | None] | None:
    """Read "0-94", "65", "60+" or "1980-" as an inclusive pair, where None is no limit."""
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,9})?\s*([-:+\u2013]|\.\.)?\s*(\d{1,9})?(\+)?", text.strip())
    if not match or not (match[1] or match[3]) or (match[3] and not match[2]):
        raise DataError(f"{flag} {text!r} is not a range. Write FIRST-LAST, as in 50-90.")
    first = int(match[1]) if match[1] else None
    last = int(match[3]) if match[3] and not match[4] else None
    return (first, last) if match[2] else (first, first)


def _years_in(text: str, present: list[int]) -> list[int]:
    years = []
    for part in text.split(","):
        first, last = parse_range(part, "--drop-years") or (None, None)
        found = [year for year in present if (first or year) <= year <= (last or year)]
        if not found:
            raise DataError(
                f"--drop-years {part}: the data, {present[0]}-{present[-1]}, have no such year."
            )
        years += found
    return years


def pairs(texts: list[str] | None, flag: str) -> dict[str, list[str]]:
    """The values for each name, from flags written as NAME=VALUE."""
    found: dict[str, list[str]] = {}
    for text in texts or []:
        name, equals, value = text.partition("=")
        if not (equals and name.strip()):
            raise DataError(f"{flag} {text!r} has no name before an '='. Write {flag} NAME=VALUE.")
        found.setdefault(name.strip(), []).append(value.strip())
    return found


def _roles(texts: list[str] | None, flag: str) -> dict[str, str]:
    roles = pairs(texts, flag)
    if twice := [role for role, names in roles.items() if len(set(names)) > 1]:
        raise DataError(f"{flag} names two columns as {twice[0]}. Give one.")
    return {role: names[0] for role, names in roles.items()}
