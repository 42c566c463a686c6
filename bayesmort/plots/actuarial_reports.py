"""The pages that `bayesmort experience` and `bayesmort value` write."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path

import pandas as pd
import xarray as xr

from bayesmort._version import __version__
from bayesmort.applications.valuation import Valuation
from bayesmort.data.dims import labelled
from bayesmort.data.wording import count
from bayesmort.markup import bullets, table, tag
from bayesmort.plots.actuarial import cash_flows, experience, improvement_map
from bayesmort.plots.page import block, card, doubts, write_page
from bayesmort.plots.report_charts import image

_MOST_MAPS = 4
_MONEY = ["", "Amount", "Of the best estimate"]
_ONE_YEAR = (
    "How far the best estimate may move once the year after the data has been observed. It leaves "
    "out the chance of which members die in that year."
)
_CHANGE = (
    "One thing is changed at a time, in this order. The level is that of today's rates, and the "
    "trend their improvement from now on. The spread is the effect of uncertainty on the mean."
)
_RATIOS = (
    "Expected deaths are the basis's rates times the book's exposure. By amounts, each life counts "
    "as its pension, and the interval allows for the weight of large ones. Intervals hold 95%."
)
_FITTED = (
    "The book's death rates over the basis's, smooth in age and shrunk by group. A valuation with "
    "--experience gives each member these, with their uncertainty."
)


def valuation_report(
    path: Path,
    valuation: Valuation,
    tables: Mapping[str, pd.DataFrame],
    scales: Sequence[xr.DataArray],
    title: str | None,
    notes: Sequence[str],
    warnings: Sequence[str],
) -> None:
    """`tables` may hold "one_year_risk", "life_expectancy" and "change"."""
    best, low, high = (row[1] for row in valuation.figures()[:3])
    cards = [
        card("Best estimate", f"On {valuation.date}", best, "", f"95% interval {low} to {high}"),
        card("Duration", "Mean time to a payment", f"{valuation.duration:.1f}", "years", ""),
    ]
    body = [tag("h2", "Liability"), table(valuation.figures(), _MONEY)]
    if (risk := tables.get("one_year_risk")) is not None:
        _, amount, percent = valuation.figures(risk)[-1]
        cards.append(card("One-year value at risk", "99.5%", amount, "", f"{percent} of the whole"))
        body += [
            tag("h2", "One-year risk"),
            tag("p", _ONE_YEAR),
            table(valuation.figures(risk), _MONEY),
        ]
    if (change := tables.get("change")) is not None:
        rows = table(valuation.figures(change), [*_MONEY[:2], "Of the earlier one"])
        body += [tag("h2", "What changed"), tag("p", _CHANGE), rows]
    if (years := tables.get("life_expectancy")) is not None:
        shown = _labels(years, "median").assign(Years=_beside(years, "median", ".1f"))
        body += [tag("h2", "Cohort life expectancy at 65"), _rows(shown)]
    maps = [
        partial(improvement_map, scale, **dict(zip(dims, labels, strict=True)))
        for scale in scales
        for dims in [[dim for dim in labelled(scale) if dim in scale.dims]]
        for labels in product(*(scale[dim].values for dim in dims))
    ]
    charts = [image(partial(cash_flows, valuation), left=1.4), *map(image, maps[:_MOST_MAPS])]
    body += [tag("h2", "Charts"), block("charts", charts)]
    heading = title or f"Valuation of {count(len(valuation.members), 'member')}"
    _write(path, heading, cards, body, [*valuation.notes, *notes], warnings)


def experience_report(
    path: Path,
    ratios: Mapping[tuple[str, str], pd.DataFrame],
    fitted: pd.DataFrame,
    title: str | None,
    notes: Sequence[str],
    warnings: Sequence[str],
) -> None:
    """`ratios` are from `actual_over_expected`, by "lives" or "amounts" and by a dim or ""."""
    cards, charts, parts = [], [], []
    for (weight, dim), found in ratios.items():
        if not dim:
            row = found.iloc[0]
            cards.append(
                card(
                    f"By {weight}", f"{row['actual']:,.0f} against {row['expected']:,.0f}",
                    f"{row['ratio']:.1%}", "of expected",
                    f"95% interval {row['lower_95']:.1%} to {row['upper_95']:.1%}",
                )
            )  # fmt: skip
            continue
        heading = f"By {dim}, in {weight}"
        charts.append(image(partial(experience, found, title=heading)))
        parts += [tag("h3", heading), _rows(ratio_figures(found))]
    shown = _labels(fitted, "median").assign(Ratio=_beside(fitted, "median", ".0%"))
    body = [tag("p", _RATIOS), tag("h2", "Actual over expected"), block("charts", charts), *parts]
    body += [tag("h2", "Fitted ratio"), tag("p", _FITTED), _rows(shown)]
    _write(path, title or "Mortality experience", cards, body, notes, warnings)


def ratio_figures(found: pd.DataFrame) -> pd.DataFrame:
    """A table from `actual_over_expected` as text."""
    counts = {x.capitalize(): found[x].map("{:,.0f}".format) for x in ("actual", "expected")}
    return _labels(found, "actual").assign(**counts, Ratio=_beside(found, "ratio", ".1%"))


def _labels(frame: pd.DataFrame, before: str) -> pd.DataFrame:
    labels = frame.iloc[:, : list(frame).index(before)].astype(str)
    return labels.rename(columns=lambda name: name.replace("_", " ").capitalize())


def _beside(frame: pd.DataFrame, name: str, form: str) -> list[str]:
    rows = frame[[name, "lower_95", "upper_95"]].to_numpy()
    return [f"{x:{form}}" + f" ({a:{form}} to {b:{form}})" * bool(a < b) for x, a, b in rows]


def _rows(shown: pd.DataFrame) -> str:
    return block("rows", [table(shown.to_numpy().tolist(), list(shown))])


def _write(
    path: Path,
    title: str,
    cards: Sequence[str],
    body: Sequence[str],
    notes: Sequence[str],
    warnings: Sequence[str],
) -> None:
    last = [
        tag("h2", "Data and assumptions"),
        bullets([*notes, f"Made by bayesmort {__version__}."]),
    ]
    write_page(path, title, [doubts(warnings), block("cards", cards), *body, *last])
