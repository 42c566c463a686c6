"""A summary of mortality data, for the terminal and for notebooks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayesmort.data.dims import labelled
from bayesmort.data.wording import age_label, age_span, count, listing, runs, year_span
from bayesmort.markup import bullets, panel, table

if TYPE_CHECKING:
    from bayesmort.data.mortality import MortalityData


def summary(data: MortalityData) -> dict[str, str]:
    """Headings and what the data hold under each."""
    rows = {}
    if sexes := data.sexes or ([data.sex] if data.sex else []):
        rows["Sex"] = listing(sexes)
    if data.regions:
        rows["Regions"] = f"{len(data.regions):,}: {listing(data.regions, 5, quote=True)}"
    elif data.region is not None:
        rows["Region"] = data.region
    for dim in labelled(data.observed):
        if dim not in ("sex", "region"):
            labels = np.atleast_1d(data.dataset[dim])
            shown = listing(labels, 12, quote=not all(map(str.isdecimal, labels)))
            rows[f"By {dim}"] = f"{len(labels):,}: {shown}" if dim in data.dims else shown

    if np.all(data.widths[:-1] == 1):
        rows["Ages"] = f"{age_span(data.ages, data.widths)} ({count(len(data.ages), 'group')})"
    else:
        rows["Ages"] = listing(map(age_label, data.ages, data.widths), 30)
    if np.all(data.year_widths == 1):
        rows["Years"] = f"{runs(data.years)} ({count(len(data.years), 'year')})"
    else:
        span = year_span(data.years, data.year_widths)
        rows["Years"] = f"{span} ({count(len(data.years), 'period')})"

    observed = data.observed
    rows["Cells"] = (
        f"{observed.size:,}: {int(observed.sum()):,} observed, "
        f"{int(data.censored.sum()):,} censored, {int(data.missing.sum()):,} missing"
    )
    if data.has_counts:
        zeros = int((data.deaths == 0).sum())
        rows["Deaths"] = (
            f"{float(data.deaths.sum()):,.0f} in observed cells, {zeros:,} of them zero"
        )
        rows["Exposure"] = f"{float(data.exposure.sum()):,.0f} person-years"
    else:
        rows["Values"] = "rates alone, without deaths or exposures"
    if observed.any():
        rows["Rates"] = f"{float(data.rates.min()):.3g} to {float(data.rates.max()):.3g} a year"
    return rows


def as_text(data: MortalityData) -> str:
    lines = ["MortalityData", *(f"  {name:<9} {text}" for name, text in summary(data).items())]
    if data.notes:
        lines += ["Notes", *(f"  - {note}" for note in data.notes)]
    # Labels come from files, and must not be able to steer a terminal.
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def as_html(data: MortalityData) -> str:
    return panel("MortalityData", table(summary(data).items()), bullets(data.notes))
