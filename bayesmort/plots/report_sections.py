"""The parts of the report that only some forecasts have, such as groups, gaps and annuities."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from bayesmort import demography
from bayesmort.data.ordering import doubt_of_direction
from bayesmort.data.populations import ordered_labels, split_populations, titled_label
from bayesmort.data.wording import age_label
from bayesmort.demography.plan import table_end
from bayesmort.errors import DataError
from bayesmort.markup import tag
from bayesmort.plots import contrasts, groups
from bayesmort.plots.page import block
from bayesmort.plots.report_causes import CauseSection
from bayesmort.plots.report_charts import image, sketch
from bayesmort.plots.views import View, narrowed
from bayesmort.results import html
from bayesmort.results.areas import has_areas
from bayesmort.results.forecast import Forecast
from bayesmort.results.intervals import intervals
from bayesmort.results.parts import cells_of, difference

_ANNUITY_AGES = (55, 65, 75)
_RATIO_STEP = 10  # years of age between rows


@dataclass
class Section:
    """A heading, an explanation, and the charts and rows that each forecast adds."""

    heading: str
    text: str
    decimals: int
    charts: list[str] = field(default_factory=list)
    rows: list[pd.DataFrame] = field(default_factory=list)

    def add(self, draws: xr.DataArray, measure: Any, labels: Mapping[str, str]) -> None:
        """The intervals of `draws`, whose rows are named by `measure`."""
        self.rows.append(intervals(draws).assign(measure=measure, **labels))

    def html(self, year_width: int) -> list[str]:
        """The section, or nothing if no forecast added to it."""
        if not self.rows:
            return []
        rows = pd.concat(self.rows, ignore_index=True)
        table = block("rows", [html.interval_rows(rows, year_width, self.decimals)])
        return [tag("h2", self.heading), tag("p", self.text), block("charts", self.charts), table]


class Sections:
    """Collects them from one forecast at a time. With `interest`, annuities are valued at it."""

    def __init__(self, interest: float | None) -> None:
        self._interest, self._causes = interest, CauseSection()
        self._gaps = Section(
            "The gap between the sexes",
            "Female less male, in years. The sexes were fitted together, so these intervals allow "
            "for what their futures share.",
            1,
        )
        self._ratios = Section(
            "Ratio to the reference",
            "Each death rate over the reference's at the same age. Where a population has few "
            "deaths or no data, its ratio comes from its other ages, and is less sure.",
            2,
        )
        self._groups = Section(
            "By group",
            "Each group, with any regions and other groups added up. The populations were fitted "
            "together, so the intervals of their differences allow for what they share.",
            1,
        )
        self._indices = Section(
            "Inequality",
            "Groups are lined up from the first to the last, and a line is fitted to their "
            "standardised death rates (European standard of 2013), weighted by population. The "
            "slope index is its height at the first end less that at the last, and the relative "
            "index is the ratio of the two.",
            2,
        )
        self._annuities = Section(
            "Annuities",
            "The value of 1 a year, paid at the start of each year of life, at "
            f"{100 * (interest or 0):g}% interest. Each follows its cohort through the forecast "
            "rates to the end of life. The intervals leave out the chance of who dies when.",
            2,
        )

    def add(
        self, labels: Mapping[str, str], forecast: Forecast, views: Sequence[View]
    ) -> list[str]:
        """Returns any warnings. `views` are those of its populations that get charts."""
        if has_areas(forecast):  # their own figures have a section, and these are the nation's
            with suppress(DataError):
                forecast = forecast.total("region")
        if len(forecast.data.sexes) > 1:
            self._add_gap(labels, forecast, views)
        if reference := contrasts.reference_of(forecast):
            self._add_ratio(labels, forecast, views, reference)
        doubts = self._add_groups(labels, forecast) + self._causes.add(labels, forecast, views)
        if self._interest is not None:
            try:
                self._add_annuities(labels, forecast, self._interest)
            except DataError as error:  # the rest of the report is still worth having
                doubts.append(f"There are no annuities. {error}")
        return doubts

    def html(self, year_width: int) -> list[str]:
        sections = self._groups, self._indices, self._gaps, self._ratios, self._annuities
        return self._causes.html() + [x for each in sections for x in each.html(year_width)]

    def _add_groups(self, labels: Mapping[str, str], forecast: Forecast) -> list[str]:
        ordered, doubts = groups.ordered_of(forecast), []
        for dim in dict.fromkeys([*forecast.data.groups, *filter(None, [ordered])]):
            others = [x for x in forecast.data.population_dims if x not in ("sex", dim)]
            try:
                by_group = forecast.total(others) if others else forecast
                for own, part in split_populations(by_group.data, [dim]):
                    one = narrowed(by_group, part)
                    seen = View(part, sketch(one), one.rates)
                    self._add_group({**labels, **own}, seen, dim)
                    if dim == ordered:
                        self._add_indices({**labels, **own}, seen, dim)
                if dim == ordered:
                    doubts += doubt_of_direction(forecast.data, dim)
            except DataError as error:
                doubts.append(f"The report lacks figures by {dim}. {error}")
        return doubts

    def _add_group(self, labels: Mapping[str, str], seen: View, dim: str) -> None:
        self._groups.charts.append(image(partial(groups.group_lines, seen, dim), right=1.3))
        rates, last = seen.draws[-1].isel(year=[-1]), ordered_labels(seen.data, dim)[-1]
        age, to_age = seen.data.ages[0], table_end(rates, None)
        years = demography.life_expectancy(rates, age, to_age=to_age)
        gaps = (years - years.sel({dim: last}, drop=True)).drop_sel({dim: last})
        self._groups.add(years, html.expectancy_name(age, to_age), labels)
        self._groups.add(gaps, f"Less that of {titled_label(dim, last)}", labels)

    def _add_indices(self, labels: Mapping[str, str], seen: View, dim: str) -> None:
        for kind, name in groups.NAMES.items():
            for rates in seen.draws:
                index = groups.index_of(rates.isel(year=[-1]), seen.data, dim, kind)
                self._indices.add(index, name, labels)
            self._indices.charts.append(image(partial(groups.index_fan, seen, dim, kind)))

    def _add_gap(
        self, labels: Mapping[str, str], forecast: Forecast, views: Sequence[View]
    ) -> None:
        years = sorted({forecast._grid["year"].item(at) for at in (0, -1)})
        age, to_age = forecast.data.ages[0], table_end(forecast._grid, None)
        gap = difference(forecast.life_expectancy(age, to_age=to_age, year=years), sex="male")
        self._gaps.add(gap, html.expectancy_name(age, to_age), labels)
        by_sex = ([seen for seen in views if seen.data.sex == sex] for sex in ("female", "male"))
        for pair in zip(*by_sex, strict=True):
            self._gaps.charts.append(image(partial(contrasts.gap_fan, *pair)))

    def _add_ratio(
        self, labels: Mapping[str, str], forecast: Forecast, views: Sequence[View], reference: str
    ) -> None:
        if len(forecast.data.regions) < 2:
            return
        ratio = difference(forecast.rates.isel(year=0), region=reference, ratio=True)
        ratio = (
            ratio
            if "region" in ratio.dims
            else ratio.expand_dims("region", 2 + ("sex" in ratio.dims))
        )
        for seen in views:
            if seen.data.region != reference:
                draw = partial(contrasts.ratio_curve, cells_of(ratio, seen.data), seen.data)
                self._ratios.charts.append(image(partial(draw, reference)))
        decade = ratio["age"].to_series() // _RATIO_STEP
        shown = ratio.isel(age=~decade.duplicated().to_numpy())
        names = {
            age: f"Age {age_label(age, width)}, over {reference}"
            for age, width in zip(forecast.data.ages, forecast.data.widths, strict=True)
        }
        self._ratios.add(shown, lambda rows: rows["age"].map(names), labels)

    def _add_annuities(
        self, labels: Mapping[str, str], forecast: Forecast, interest: float
    ) -> None:
        data = forecast.data
        ages = [age for age in _ANNUITY_AGES if age in data.ages] or [data.ages[0]]
        for age in ages:
            self._annuities.add(forecast.annuity(age, interest), f"From age {age:g}", labels)
