"""`bayesmort experience`: from a scheme's records to its ratio to a basis."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayesmort.cli import basis, fitting, people
from bayesmort.cli.data_flags import group_columns, pairs, parse_range
from bayesmort.cli.printing import ALL, Folder, show
from bayesmort.cli.status import NOT_CONVERGED, UNSOUND, say
from bayesmort.output import staged_folder, write_csv

FILES = ("actual_over_expected.csv", "ratios.csv", "cells.csv", "experience.nc", "report.html")
_DAY = "YYYY-MM-DD|YEAR"
_SHOWN_EVERY = 10  # years of age, in the report's fitted ratios


def experience(
    context: typer.Context,
    records: Annotated[Path, typer.Argument(help="A row for each spell of a life.")],
    out: Folder,
    fits: basis.Fits = None,
    groups: Annotated[
        list[str] | None,
        typer.Option(metavar="[DIM=]NAME", help="A column to divide the lives by. Repeatable."),
    ] = None,
    ordered: Annotated[
        str | None,
        typer.Option(
            metavar="DIM",
            help="A group whose labels are in order: that of their numbers, or of a --select "
            "DIM=LABEL for each.",
        ),
    ] = None,
    start: Annotated[str | None, typer.Option(metavar=_DAY, help="The study's first day.")] = None,
    end: Annotated[str | None, typer.Option(metavar=_DAY, help="The study's last day.")] = None,
    ages: Annotated[str | None, typer.Option(metavar="A-B", help="Such as 60-95, or 60-.")] = None,
    age_width: Annotated[int, typer.Option(min=1, help="Years in each band of age.")] = 5,
    table: basis.Table = None,
    table_year: basis.TableYear = None,
    table_option: basis.TableOption = None,
    scale: basis.Scale = None,
    scale_option: basis.ScaleOption = None,
    multiplier: basis.Multiplier = "1",
    age_rating: basis.AgeRating = "0",
    region: basis.Region = None,
    select: basis.Select = None,
    column: people.Column = None,
    status: Annotated[
        list[str] | None,
        typer.Option(metavar="LABEL=STATUS", help="What a label means: dead or alive. Repeatable."),
    ] = None,
    sheet: people.Sheet = None,
    encoding: people.Encoding = None,
    decimal: people.Decimal = None,
    day_first: people.DayFirst = None,
    title: people.Title = None,
    method: fitting.Method = "nuts",
    seed: fitting.Seed = 1,
    draws: fitting.Draws = None,
    tune: fitting.Tune = None,
    chains: fitting.Chains = 4,
    target_accept: fitting.TargetAccept = None,
    overwrite: fitting.Overwrite = False,
) -> None:
    """Set a scheme's deaths beside a table or a national fit, and fit its ratio to that."""
    import pandas as pd

    import bayesmort as bm
    from bayesmort.applications.experience import has_amounts
    from bayesmort.evaluation.jobs import Sampling
    from bayesmort.plots.actuarial_reports import experience_report, ratio_figures
    from bayesmort.results.basis import as_basis

    named = group_columns(groups)
    with staged_folder(out, overwrite=overwrite, names=FILES) as folder:
        book = bm.read_lives(records, named, start=start, end=end, **people.reading(context.params))
        book = book.select(ages=parse_range(ages, "--ages")) if ages else book
        own = [text for text in select or () if ordered in pairs([text], "--select")]
        labels: dict[str, Any] = pairs(own, "--select")
        book = book.select(**labels) if labels else book
        say(repr(book))
        of_fits = [text for text in select or () if text not in own]
        standard, converged = basis.basis_of(context.params | {"select": of_fits})
        standard = as_basis(standard)
        ratios = {
            (weight, dim): bm.actual_over_expected(
                book, standard, dim or None, amounts=weight == "amounts", age_width=age_width
            )
            for dim in ("", *book.dims)
            for weight in ("lives", "amounts")[: 1 + has_amounts(book)]
        }
        sampling = Sampling(method, seed, draws, tune, chains, target_accept)
        fit = sampling.fit(bm.Experience(standard, ordered=ordered), book, progress=True)
        say(str(fit.diagnostics))
        fit.save(folder / "experience.nc")
        adjusted = standard.adjusted(fit)
        fitted = bm.intervals(adjusted.ratio, 0.95)
        rows = [x.astype(dict.fromkeys(filter(None, [dim]), str)).assign(weight=weight)
                for (weight, dim), x in ratios.items()]  # fmt: skip
        together = pd.concat(rows).fillna(dict.fromkeys(book.dims, ALL))
        together = together[["weight", *book.dims, *ratios["lives", ""]]]
        for name, frame in zip(FILES, (together, fitted, book.to_frame()), strict=False):
            write_csv(frame, folder / name)
        shown = fitted[(fitted["age"] - book.ages[0]) % _SHOWN_EVERY == min(5, len(book.ages) - 1)]
        notes = [*book.notes, *adjusted.notes, str(fit.diagnostics), context.obj.repeat]
        is_sound = converged and fit.diagnostics.ok
        doubts = [UNSOUND] * (not is_sound) + context.obj.warnings
        experience_report(folder / FILES[-1], ratios, shown, title, notes, doubts)
    for weight in dict.fromkeys(weight for weight, _ in ratios):
        show(f"By {weight}, with a 95% interval", ratio_figures(ratios[weight, ""]), 0)
    typer.echo(f"Wrote {', '.join(FILES)} to {out}")
    if not is_sound:
        raise typer.Exit(NOT_CONVERGED)
