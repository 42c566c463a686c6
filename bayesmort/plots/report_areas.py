"""The report's section on small areas, which stays readable with thousands of them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmort.data.populations import name_of
from bayesmort.data.wording import count, year_label
from bayesmort.demography.plan import table_end
from bayesmort.markup import table, tag
from bayesmort.plots import canvas, regions
from bayesmort.plots.page import block
from bayesmort.plots.report_charts import image
from bayesmort.results.areas import area_table, has_areas
from bayesmort.results.html import expectancy_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesmort.results.forecast import Forecast

_E, _SURE, _NAMED = "life_expectancy", 0.975, 10
_MOST_SHOWN = 6  # sexes and groups
_TEXT = (
    "Each area is drawn toward its nation, and toward any neighbours, the more so the fewer its "
    "deaths. An area is called higher or lower than the nation if the probability of that is over "
    "97.5%. Rank 1 is the healthiest. Most areas cannot be told from those ranked near them, so "
    "give a rank with its interval."
)


class AreaSection:
    """The areas in the last fitted year. `tables` keeps that year's and the last forecast one's."""

    def __init__(self, shapes: Any = None, worse_than: Mapping[str, float] | None = None) -> None:
        self._shapes, self._worse_than = shapes, worse_than
        self.tables: list[pd.DataFrame] = []
        self._parts: list[str] = []

    def add(self, labels: Mapping[str, str], forecast: Forecast) -> list[str]:
        """Returns any warnings."""
        data = forecast.data
        if not has_areas(forecast):
            return ["There is no map, as the model has no small areas."] * (
                self._shapes is not None
            )
        year, last = int(data.years[-1]), forecast._grid["year"].item(-1)
        now, later = (area_table(forecast, x, worse_than=self._worse_than) for x in (year, last))
        for found, when in (now, year), (later, last):
            self.tables.append(
                found.assign(year=when)[["year", *found]].reset_index().assign(**labels)
            )
        subject = expectancy_name(now.attrs["age"], table_end(forecast._grid, None))
        subject += f" in {year_label(year, int(data.year_widths[-1]))}"
        others = [dim for dim in data.population_dims if dim != "region"]
        each = list(now.groupby(others, sort=False)) if others else [((), now)]
        for key, rows in each[:_MOST_SHOWN]:
            name = name_of({**labels, **dict(zip(others, key, strict=True))})
            self._show(rows.droplevel(others), subject + f": {name}" * bool(name))
        hidden = f"The section on areas leaves out {len(each) - _MOST_SHOWN} of their groups."
        return [hidden] * (len(each) > _MOST_SHOWN)

    def html(self) -> list[str]:
        return [tag("h2", "Areas"), tag("p", _TEXT), *self._parts] if self._parts else []

    def _show(self, rows: pd.DataFrame, title: str) -> None:
        rows = rows.sort_values(_E, ascending=False, kind="stable")
        worse = rows[f"{_E}_worse"]
        charts = [image(partial(_caterpillar, rows, title))]
        for column in (_E, f"{_E}_worse") if self._shapes is not None else ():
            charts.append(image(partial(_map, rows[column], self._shapes), left=0.2))
        ends = [rows[:_NAMED], rows[-_NAMED:]] if len(rows) > 2 * _NAMED else []
        whole = tag("summary", f"All {count(len(rows), 'area')}") + block("rows", [_listed(rows)])
        self._parts += [
            tag("h3", title),
            tag(
                "p",
                f"Of {count(len(rows), 'area')}, {(worse < 1 - _SURE).sum():,} are higher than the "
                f"nation and {(worse > _SURE).sum():,} lower. Their medians run from "
                f"{rows[_E].iloc[-1]:.1f} to {rows[_E].iloc[0]:.1f} years.",
            ),
            block("charts", charts),
            block("wide", [_listed(pd.concat(ends))]) if ends else "",
            f"<details{' open' * (not ends)}>{whole}</details>",
        ]


def _listed(rows: pd.DataFrame) -> str:
    def ranged(name: str, form: str) -> list[str]:
        values = rows[[name, f"{name}_lower_95", f"{name}_upper_95"]].to_numpy()
        return ["{:{f}} ({:{f}}\xa0to\xa0{:{f}})".format(*row, f=form) for row in values]

    columns = {
        "Area": rows.index,
        "Years (95% interval)": ranged(_E, ".1f"),
        "Rank": ranged(f"{_E}_rank", ",d"),
        "Chance of being lower than the nation": [
            "over 99%" if x > 0.99 else "under 1%" if x < 0.01 else f"{x:.0%}"
            for x in rows[f"{_E}_worse"]
        ],
        "Standardised deaths per 100,000": ranged("standardised_rate", ",.0f"),
    }
    return table(zip(*columns.values(), strict=True), list(columns))


def _caterpillar(rows: pd.DataFrame, title: str, ax: Axes) -> Axes:
    places, worse = np.arange(1, len(rows) + 1), rows[f"{_E}_worse"].to_numpy()
    kinds = {
        "Higher than the nation": (worse < 1 - _SURE, canvas.BLUE),
        "Not clearly different": (abs(worse - 0.5) <= _SURE - 0.5, canvas.GREY),
        "Lower": (worse > _SURE, canvas.RED),
    }
    for name, (chosen, colour) in kinds.items():
        low, high = (rows[f"{_E}_{end}_95"][chosen] for end in ("lower", "upper"))
        width = np.clip(200 / len(rows), 0.3, 2)
        ax.vlines(places[chosen], low, high, colour, linewidth=width, rasterized=True)
        ax.plot([], [], color=colour, label=name)
    ax.plot(places, rows[_E].to_numpy(), color=canvas.INK, linewidth=1, label="Median")
    canvas.legend(ax, loc="upper right")
    return canvas.finish(ax, "Areas in order", "Years, with 95% intervals", title)


def _map(values: pd.Series, shapes: Any, ax: Axes) -> Axes:
    regions.region_map(values, shapes, ax=ax)
    for drawn in ax.collections:  # thousands of borders would make a page of many megabytes
        drawn.set_rasterized(True)
    is_chance = values.name != _E
    ax.set_title("Chance of being lower than the nation" if is_chance else "Years", loc="left")
    return ax
