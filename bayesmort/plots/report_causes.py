"""The report's section on causes of death."""

from collections.abc import Mapping, Sequence
from functools import partial

import pandas as pd
import xarray as xr

from bayesmort import demography
from bayesmort.data.populations import name_of, own_labels, split_populations
from bayesmort.data.wording import year_label
from bayesmort.demography.plan import table_end
from bayesmort.errors import DataError
from bayesmort.markup import table, tag
from bayesmort.plots import causes
from bayesmort.plots.page import block
from bayesmort.plots.report_charts import image
from bayesmort.plots.views import View, narrowed, titled
from bayesmort.results.cause_tables import can_remove_any, ends, gains
from bayesmort.results.forecast import Forecast
from bayesmort.results.intervals import intervals
from bayesmort.results.projection import origins

_MEANING = (
    "The causes add up to all causes together in every draw. Removing a cause leaves the others' "
    "rates as they were, which overstates the gain where causes share their risks, and for causes "
    "of the open age group. The tables give medians and 95% intervals."
)


class CauseSection:
    """Charts and a table for each population, or for their total where there are many."""

    def __init__(self) -> None:
        self._parts: list[str] = []

    def add(
        self, labels: Mapping[str, str], forecast: Forecast, views: Sequence[View]
    ) -> list[str]:
        """Returns any warnings. `views` are those of its populations that get charts."""
        sources = origins(forecast.projection)
        if len(sources) != 1 or not sources[0].fit.model.fits_causes:
            return []
        others = [dim for dim in forecast.data.population_dims if dim != "sex" and not views]
        try:
            shown = forecast.total(others) if others else forecast
            for _, part in split_populations(shown.data):
                own = narrowed(shown, part)
                name = name_of({**labels, **own_labels(own.data)})
                self._add(", ".join(filter(None, [name, *(f"any {x}" for x in others)])), own)
        except DataError as error:  # the rest of the report is still worth having
            return [f"The report lacks figures by cause. {error}"]
        return []

    def html(self) -> list[str]:
        """The section, or nothing if no forecast had causes."""
        start = [tag("h2", "Causes of death"), tag("p", _MEANING)]
        return start + self._parts if self._parts else []

    def _add(self, name: str, forecast: Forecast) -> None:
        data, rates = forecast.data, ends(forecast)
        age, to_age = data.ages[0], table_end(forecast.rates, None)
        first, last = (year_label(x, int(data.year_widths[-1])) for x in rates["year"].to_numpy())
        split = demography.life_expectancy_change_by_cause(rates, to_age=to_age)
        chance = 100 * demography.chance_of_dying(rates, to_age=to_age)
        span = f" from age {age:g}" * bool(age) + ("" if to_age is None else f" before {to_age:g}")
        columns = {
            f"% dying of it{span}, {first}": _texts(chance.isel(year=0), 1),
            f"% dying of it{span}, {last}": _texts(chance.isel(year=1), 1),
            f"Years of life it adds, {first} to {last}": _texts(split.sum("age"), 2),
        }
        margin = 0.3 + 0.075 * min(causes.LONGEST_NAME, max(map(len, rates["cause"].to_numpy())))
        charts = [
            image(partial(causes.cause_fan, forecast), right=margin),
            image(partial(causes.change_bars, split, data, to_age), right=margin + 0.5),
        ]
        if can_remove_any(rates, to_age):
            gain = gains(rates.isel(year=1), to_age=to_age)
            columns[f"Years gained without it, {last}"] = _texts(gain, 2)
            label, title = (
                causes.gain_name(age, to_age),
                titled(f"Each cause removed in {last}", data),
            )
            charts.append(
                image(partial(causes.ranked_causes, intervals(gain), label, title), left=margin)
            )
        rows = pd.DataFrame(columns, rates["cause"].to_numpy()).itertuples()
        self._parts += [tag("h3", name)] * bool(name)
        self._parts += [block("charts", charts), block("rows", [table(rows, ["Cause", *columns])])]


def _texts(draws: xr.DataArray, decimals: int) -> list[str]:
    rows = intervals(draws, 0.95)[["median", "lower_95", "upper_95"]].to_numpy()
    return ["{} ({}\xa0to\xa0{})".format(*(f"{x:z.{decimals}f}" for x in row)) for row in rows]
