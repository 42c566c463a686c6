"""`bayesmort value`: a scheme's liability, on a national fit or on a basis."""

import json
import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from bayesmort.cli import basis, covariates, fitting, people
from bayesmort.cli.printing import Folder
from bayesmort.cli.scenario import ConvergenceYears, JumpOff, LongTermRate, Taper, by_number
from bayesmort.cli.status import NOT_CONVERGED, UNSOUND
from bayesmort.errors import DataError, DataWarning
from bayesmort.output import staged_folder, write_csv

if TYPE_CHECKING:
    import pandas as pd

    from bayesmort.applications.valuation import Valuation

TABLES = ("liability", "cash_flows", "member_values", "basis")
WHERE_POSSIBLE = ("life_expectancy", "one_year_risk", "change")
REPORT, FLAGS = "report.html", "flags.json"
_OF_MEMBERS = ("pension_period", "pension_for", "age_basis")
_OF_PAYMENTS = ("date", "frequency", "timing", "increase", "age_gap", "seed")


def value(
    context: typer.Context,
    members: Annotated[Path, typer.Option(metavar="FILE", help="A row for each member.")],
    out: Folder,
    fits: basis.Fits = None,
    table: basis.Table = None,
    table_year: basis.TableYear = None,
    table_option: basis.TableOption = None,
    scale: basis.Scale = None,
    scale_option: basis.ScaleOption = None,
    multiplier: basis.Multiplier = "1",
    age_rating: basis.AgeRating = "0",
    experience: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The fit that bayesmort experience wrote.")
    ] = None,
    since: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="An earlier valuation's results, to say what changed."),
    ] = None,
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
    taper: Taper = None,
    covariate: covariates.Files = None,
    region: basis.Region = None,
    select: basis.Select = None,
    column: people.Column = None,
    sheet: people.Sheet = None,
    encoding: people.Encoding = None,
    decimal: people.Decimal = None,
    day_first: people.DayFirst = None,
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
    title: people.Title = None,
    seed: fitting.Seed = 1,
    overwrite: fitting.Overwrite = False,
) -> None:
    """Value a pension scheme: its liability, cash flows and longevity risk."""
    import pandas as pd

    from bayesmort.applications.scales import scales_of
    from bayesmort.plots.actuarial_reports import valuation_report

    names = [*(f"{name}.csv" for name in (*TABLES, *WHERE_POSSIBLE)), REPORT, FLAGS]
    with staged_folder(out, overwrite=overwrite, names=names) as folder:
        found, converged = _valued(context.params)
        listed = found.members.dropna(axis=1, how="all").reset_index()
        parts = (
            found.summary(),
            found.cash_flow_table(),
            listed,
            pd.DataFrame({"note": found.notes}),
        )
        further, notes = _further(found)
        if since:
            further["change"] = found.change_from(_earlier(since))
        tables = dict(zip(TABLES, parts, strict=True)) | further
        for name, frame in tables.items():
            write_csv(frame, folder / f"{name}.csv")
        saved = {"flags": context.params, "best_estimate": found.best_estimate}
        (folder / FLAGS).write_text(json.dumps(saved, indent=1, default=str), "utf-8")
        doubts = [UNSOUND] * (not converged) + context.obj.warnings
        scales = [
            scale for each in found._known.bases for scale in scales_of(each, found.date.year)
        ]
        valuation_report(
            folder / REPORT, found, further, scales, title, [*notes, context.obj.repeat], doubts
        )
    for name in set(WHERE_POSSIBLE) - set(further):  # an earlier run's, which --overwrite replaces
        (out / f"{name}.csv").unlink(missing_ok=True)
    typer.echo(f"{found!r}\nWrote {', '.join(f'{x}.csv' for x in tables)}, {REPORT} to {out}")
    if not converged:
        raise typer.Exit(NOT_CONVERGED)


def _valued(flags: dict[str, Any]) -> tuple["Valuation", bool]:
    """The valuation that the command's flags ask for, and whether its fits converged."""
    from bayesmort.applications import valuation
    from bayesmort.applications.members import read_members
    from bayesmort.applications.scheme import groups_of
    from bayesmort.applications.setting import bases_in

    curve = by_number(flags["interest"], "--interest", "spot rates by maturity", "1=0.02,30=0.035")
    rates, converged = basis.basis_of(flags)
    options = people.reading(flags) | {name: flags[name] for name in _OF_MEMBERS}
    groups = groups_of(bases_in(rates))
    members = read_members(flags["members"], carry=flags["carry"] or (), groups=groups, **options)
    return valuation.value(rates, members, curve, **{x: flags[x] for x in _OF_PAYMENTS}), converged


def _further(found: "Valuation") -> tuple[dict[str, "pd.DataFrame"], list[str]]:
    """The tables that not every basis can give, and notes on any that is absent or rough."""
    tables, notes = {}, []
    for name, make in zip(
        WHERE_POSSIBLE, (found.life_expectancies, found.one_year_risk), strict=False
    ):
        try:
            with warnings.catch_warnings(
                record=True, action="always", category=DataWarning
            ) as said:
                tables[name] = make()
            notes += [str(each.message) for each in said]
        except DataError as error:
            notes.append(f"There is no table of {name.replace('_', ' ')}. {error}")
    return tables, notes


def _earlier(folder: Path) -> "Valuation":
    """The valuation whose results are in a folder, made again from its files."""
    try:
        saved = json.loads((folder / FLAGS).read_text("utf-8"))
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # given at the time
            found, best = _valued(saved["flags"])[0], float(saved["best_estimate"])
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise DataError(
            f"--since {folder}: its valuation cannot be made again from {FLAGS}. Run this from the "
            f"folder that it was run in, with its files in place. {error}"
        ) from None
    if not math.isclose(found.best_estimate, best, rel_tol=1e-6):
        raise DataError(
            f"--since {folder}: its files now give {found.best_estimate:,.2f}, where they gave "
            f"{best:,.2f}. Restore them as they were, or run that valuation again."
        )
    return found
