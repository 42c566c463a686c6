"""`bayesmort export`: a saved fit's tables for a valuation system."""

from pathlib import Path
from typing import Annotated

import typer

from bayesmort.cli import basis, covariates, fitting
from bayesmort.cli.printing import Folder
from bayesmort.cli.scenario import ConvergenceYears, JumpOff, LongTermRate, Taper
from bayesmort.cli.status import NOT_CONVERGED
from bayesmort.output import safe_name, staged_folder

WORKBOOK = "tables.xlsx"


def export(
    context: typer.Context,
    fits: Annotated[list[Path], typer.Argument(metavar="FIT...", help=basis.FIT_HELP)],
    out: Folder,
    horizon: Annotated[int, typer.Option(help="Years to forecast.")] = 60,
    quantile: Annotated[
        float, typer.Option(help="Of each q over the draws. A low one means light mortality.")
    ] = 0.5,
    jump_off: JumpOff = None,
    long_term_rate: LongTermRate = None,
    convergence_years: ConvergenceYears = None,
    taper: Taper = None,
    covariate: covariates.Files = None,
    region: basis.Region = None,
    select: basis.Select = None,
    seed: fitting.Seed = 1,
    overwrite: fitting.Overwrite = False,
) -> None:
    """Write q tables and graduated improvement scales, as a workbook and as XTbML."""
    from bayesmort.applications import exports

    with staged_folder(out, overwrite=overwrite, names=[WORKBOOK]) as folder:
        forecasts, converged = basis.forecasts_of(context.params, horizon)
        tables = [table for each in forecasts for table in exports.tables(each, quantile)]
        names = ["-".join([x.content, *map(safe_name, x.population)]) + ".xml" for x in tables]
        exports.write_workbook(tables, folder / WORKBOOK)
        for name, table in zip(names, tables, strict=True):
            exports.write_xtbml([table], folder / name)
    typer.echo(f"Wrote {WORKBOOK} and {len(names)} XTbML files, such as {names[0]}, to {out}")
    if not converged:
        raise typer.Exit(NOT_CONVERGED)
