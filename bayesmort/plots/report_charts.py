"""The report's charts, as images that stand inside the page."""

from __future__ import annotations

import base64
import io
import math
import warnings
from collections.abc import Callable
from functools import partial
from html import escape
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from bayesmort import demography
from bayesmort.data.dims import label_columns
from bayesmort.data.wording import year_label
from bayesmort.plots import canvas, fans, regions
from bayesmort.plots.views import View
from bayesmort.results.html import expectancy_name
from bayesmort.results.intervals import intervals
from bayesmort.results.projection import blocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesmort.results.fit import Fit
    from bayesmort.results.forecast import Forecast

_PAST_DRAWS = 200  # the fitted years have narrow bands, which few draws place well enough
_MOST_RANKED = 30
_MOST_LINES = 200  # that are kept as lines, and not as a picture
_WIDTH, _HEIGHT = 6.4, 4.2  # inches


def sketch(forecast: Forecast) -> xr.DataArray:
    """Just enough draws of the fitted rates for the charts of those years."""
    parts: list[xr.DataArray] = []
    for part in blocks(forecast.projection, None):
        step = math.ceil(part.sizes["chain"] * part.sizes["draw"] / (2 * _PAST_DRAWS))
        parts.append(part.isel(draw=slice(None, None, step)))
        if sum(each.sizes["chain"] * each.sizes["draw"] for each in parts) >= _PAST_DRAWS:
            break
    return xr.concat(parts, "draw")


def residuals(fit: Fit) -> xr.DataArray:
    """A fit's deviance residuals, from few enough draws to be quick."""
    return fit.thin(math.ceil(fit._count / _PAST_DRAWS)).deviance_residuals()


def population_charts(seen: View, expectancy: pd.DataFrame) -> list[str]:
    """Fans of life expectancy and of rates, given the forecast's `life_expectancy_table`."""
    to_age = expectancy["to_age"].iloc[0] if "to_age" in expectancy else None
    charts = []
    for age, future in expectancy.groupby("age"):
        past = intervals(demography.life_expectancy(seen.draws[0], age, to_age=to_age))
        charts.append(image(partial(fans.expectancy_fan, seen, [past, future], age, to_age)))
    return [*charts, image(partial(fans.rate_fan, seen), right=0.8)]  # type: ignore[arg-type]


def regional_charts(table: pd.DataFrame, year_width: int) -> list[str]:
    """For one sex and age: regions or groups ranked in the last year, and their medians."""
    kind = "region" if set(label_columns(table)) <= {"sex", "region"} else "population"
    table = regions.with_names(table)
    first, last = table.iloc[0], table[table["year"] == table["year"].max()]
    subject = expectancy_name(first["age"], first.get("to_age"))
    sex = f": {first['sex']}" if "sex" in first else ""
    title = f"{kind.capitalize()}s in {year_label(int(last['year'].iloc[0]), year_width)}{sex}"
    height = max(_HEIGHT, regions.ranking_height(min(len(last), _MOST_RANKED + 1)))
    longest = min(32, max(10, *map(len, last["region"])))
    ranked = partial(regions.ranked, last, f"{subject} (years)", title, most=_MOST_RANKED)
    paths = table.pivot(index="year", columns="region", values="median")
    paths.index += (year_width - 1) / 2
    return [
        image(ranked, height, left=0.3 + 0.075 * longest),
        image(partial(_paths, paths, f"{subject} (years)", f"Each {kind}'s median{sex}"), height),
    ]


def _paths(medians: pd.DataFrame, label: str, title: str, ax: Axes) -> Axes:
    is_many = medians.shape[1] > _MOST_LINES
    ax.plot(
        medians.index,
        medians.to_numpy(),
        color=canvas.GREY,
        linewidth=0.6,
        alpha=0.6,
        rasterized=is_many,
    )
    last = medians.iloc[-1]
    for word, name, colour in (
        ("Highest", last.idxmax(), canvas.BLUE),
        ("Lowest", last.idxmin(), canvas.RED),
    ):
        ax.plot(medians[name], ".-", color=colour, label=f"{word}: {canvas.plain(name)}")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.15 * (high - low))  # room for the legend
    canvas.legend(ax, loc="upper left")
    return canvas.finish(ax, "Year", label, title)


def image(
    draw: Callable[..., Axes], height: float = _HEIGHT, left: float = 0.9, right: float = 0.2
) -> str:
    """An `img` element. Margins are in inches, and fixed because fitting them doubles the cost."""
    import matplotlib.style
    from matplotlib.figure import Figure

    settings = {"svg.fonttype": "none", "svg.hashsalt": "bayesmort"}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser's fonts set the text
        figure, file = Figure((_WIDTH, height)), io.BytesIO()
        figure.subplots_adjust(left / _WIDTH, 0.55 / height, 1 - right / _WIDTH, 1 - 0.35 / height)
        ax = draw(ax=figure.add_subplot())
        figure.savefig(file, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    text = escape(ax.get_title("left").replace(r"\$", "$"))
    source = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{text}" src="data:image/svg+xml;base64,{source}">'
