"""`bayesmort value` and `bayesmort export`: an actuary's uses of saved fits."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from bayesmort.cli import covariates, fitting
from bayesmort.cli.data_flags import pairs
from bayesmort.cli.printing import csv_files
from bayesmort.cli.saved import load_fits
from bayesmort.cli.scenario import ConvergenceYears, JumpOff, LongTermRate, scenario_for
from bayesmort.cli.status import NOT_CONVERGED, say
from bayesmort.errors import DataError
from bayesmort.output import safe_name, staged_folder

if TYPE_CHECKING:
    from bayesmort.results.forecast import Forecast

TABLES = ("liability.csv", "cash_flows.csv", "member_values.csv", "basis.csv")
WORKBOOK = "tables.xlsx"

Folder = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write results in.")]
Fits = Annotated[
    list[Path],
    typer.Argument(
        metavar="FIT...", help="A saved fit of both sexes, one for each, or their folder."
    ),
]
Region = Annotated[
    str | None, typer.Option(metavar="NAME", help="The region to use, in a fit of several.")
]
Select = Annotated[
    list[str] | None,
    typer.Option(metavar="DIM=LABEL", help="The group to use, in a fit of several. Repeatable."),
]


def value(
    fits: Fits,
    members: Annotated[Path, typer.Option(metavar="FILE", help="A row for each member.")],
    out: Folder,
    interest: Annotated[
        str, typer.Option(metavar="RATE", help="0.03 for 3%, or spot rates: 1=0.02,30=0.035.")
    ] = "0.03",
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="By default, 1 January after the data.")
    ] = None,
    frequency: Annotated[int, typer.Option(help="Payments in a year.")] = 12,
    timing: Annotated[
        Literal["due", "immediate"], typer.Option(help="Pay in advance, or in arrears.")
    ] = "due",
    increase: Annotated[float, typer.Option(help="The yearly rise in pensions: 0.02 for 2%.")] = 0,
    age_gap: Annotated[
        float, typer.Option(help="Years by which husbands are older, if no spouse's age is given.")
    ] = 3,
    jump_off: JumpOff = None,
    long_term_rate: LongTermRate = None,
    convergence_years: ConvergenceYears = None,
    covariate: covariates.Files = None,
    region: Region = None,
    select: Select = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=NAME", help="Name a column, as in pension=Rente. Repeatable."),
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The members' sheet.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="Such as cp1250.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark.")] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read 03/04/1950.")
    ] = None,
    carry: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A column that plays no part in the value. Repeatable."),
    ] = None,
    status: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LABEL=STATUS",
            help="What a label means: pensioner, deferred, dead, left or alive. Repeatable.",
        ),
    ] = None,
    pension_period: Annotated[
        Literal["year", "half-year", "quarter", "month", "four-weeks", "fortnight", "week"] | None,
        typer.Option(help="What the file's amounts are for, whatever their heading says."),
    ] = None,
    pension_for: Annotated[
        Literal["each", "all"] | None,
        typer.Option(help="Whose the amount is, in a row of several lives."),
    ] = None,
    age_basis: Annotated[
        Literal["exact", "last", "nearest", "next"] | None,
        typer.Option(help="The birthday that ages are counted from."),
    ] = None,
    seed: fitting.Seed = 1,
    overwrite: fitting.Overwrite = False,
) -> None:
    """Value a pension scheme: its liability, cash flows and longevity risk."""
    import pandas as pd

    from bayesmort.applications import valuation
    from bayesmort.applications.members import read_members

    curve = _curve(interest)
    with csv_files(out, TABLES, overwrite) as tables:
        columns, statuses = (
            {key: names[-1] for key, names in pairs(*flag).items()}
            for flag in ((column, "--column"), (status, "--status"))
        )
        people = read_members(
            members,
            columns=columns,
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
            day_first=day_first,
            carry=carry or (),
            statuses=statuses,
            pension_period=pension_period,
            pension_for=pension_for,
            age_basis=age_basis,
        )
        labels = _chosen(region, select)
        forecasts, converged = _forecasts(
            fits, 1, seed, labels, jump_off, long_term_rate, convergence_years, covariate
        )
        found = valuation.value(
            forecasts,
            people,
            curve,
            date=date,
            frequency=frequency,
            timing=timing,
            increase=increase,
            age_gap=age_gap,
            seed=seed,
        )
        listed = found.members.dropna(axis=1, how="all").reset_index()
        basis = pd.DataFrame({"note": found.notes})
        parts = found.summary(), found.cash_flow_table(), listed, basis
        tables.update(zip(TABLES, parts, strict=True))
        typer.echo(repr(found))
    if not converged:
        raise typer.Exit(NOT_CONVERGED)


def export(
    fits: Fits,
    out: Folder,
    horizon: Annotated[int, typer.Option(help="Years to forecast.")] = 60,
    quantile: Annotated[
        float, typer.Option(help="Of each q over the draws. A low one means light mortality.")
    ] = 0.5,
    jump_off: JumpOff = None,
    long_term_rate: LongTermRate = None,
    convergence_years: ConvergenceYears = None,
    covariate: covariates.Files = None,
    region: Region = None,
    select: Select = None,
    seed: fitting.Seed = 1,
    overwrite: fitting.Overwrite = False,
) -> None:
    """Write q tables and improvement scales, as a workbook and as XTbML."""
    from bayesmort.applications import exports

    with staged_folder(out, overwrite=overwrite, names=[WORKBOOK]) as folder:
        labels = _chosen(region, select)
        forecasts, converged = _forecasts(
            fits, horizon, seed, labels, jump_off, long_term_rate, convergence_years, covariate
        )
        tables = [table for each in forecasts for table in exports.tables(each, quantile)]
        names = ["-".join([x.content, *map(safe_name, x.population)]) + ".xml" for x in tables]
        exports.write_workbook(tables, folder / WORKBOOK)
        for name, table in zip(names, tables, strict=True):
            exports.write_xtbml([table], folder / name)
    typer.echo(f"Wrote {WORKBOOK} and {len(names)} XTbML files, such as {names[0]}, to {out}")
    if not converged:
        raise typer.Exit(NOT_CONVERGED)


def _chosen(region: str | None, select: list[str] | None) -> dict[str, Any]:
    return ({"region": region} if region else {}) | pairs(select, "--select")


def _forecasts(
    files: list[Path],
    horizon: int,
    seed: int,
    labels: dict[str, Any],
    jump_off: str | None,
    long_term_rate: float | None,
    convergence_years: float | None,
    covariate: list[Path] | None,
) -> tuple[list["Forecast"], bool]:
    """The forecast of each saved fit, and whether all of them converged."""
    from bayesmort.results.forecast_options import warn_of_dropped_options

    forecasts, converged = [], True
    for file, fit in load_fits(files).items():
        if not fit.diagnostics.ok:
            say(f"{file}: {fit.diagnostics}")
            converged = False
        options = scenario_for([fit.model], long_term_rate, convergence_years, covariate)
        options |= {"jump_off": jump_off} if jump_off else {}
        warn_of_dropped_options(fit, options, file)
        forecasts.append(
            (fit.select(**labels) if labels else fit).forecast(horizon, seed, **options)
        )
    return forecasts, converged


def _curve(text: str) -> float | dict[float, float]:
    """One rate, or spot rates by maturity."""

    def rate(written: str) -> float:
        return float(written.strip().removesuffix("%")) / (100 if "%" in written else 1)

    try:
        if "=" not in text:
            return rate(text)
        points = [part.split("=") for part in text.split(",")]
        if len(curve := {float(years): rate(spot) for years, spot in points}) == len(points):
            return curve
    except ValueError:
        pass
    raise DataError(
        f"--interest {text}: write one rate, such as 0.03 or 3%, or a spot rate for each of "
        "several maturities in years, such as 1=0.02,10=0.03,30=0.035."
    )
