"""Charts of data, fits, forecasts and comparisons. Each takes `ax=` and returns its axes.

matplotlib is imported when a chart is drawn, and none of its settings is changed.
"""

from bayesmort.plots.actuarial import cash_flows, experience, improvement_map
from bayesmort.plots.by_age import age_curves, death_density, variance_split
from bayesmort.plots.causes import cause_change, cause_fan, cause_gains
from bayesmort.plots.contrasts import ratio_by_age, sex_gap
from bayesmort.plots.excess import excess_chart, expected_deaths
from bayesmort.plots.fans import life_expectancy_fan, rate_fan
from bayesmort.plots.graphs import model_graph
from bayesmort.plots.groups import by_group, gradient, inequality
from bayesmort.plots.panels import parameters
from bayesmort.plots.priors import prior_check
from bayesmort.plots.regions import ranking, region_map
from bayesmort.plots.skill import calibration, comparison, skill
from bayesmort.plots.sums import contributions, term
from bayesmort.plots.surfaces import lexis

__all__ = [
    "age_curves",
    "by_group",
    "calibration",
    "cash_flows",
    "cause_change",
    "cause_fan",
    "cause_gains",
    "comparison",
    "contributions",
    "death_density",
    "excess_chart",
    "expected_deaths",
    "experience",
    "gradient",
    "improvement_map",
    "inequality",
    "lexis",
    "life_expectancy_fan",
    "model_graph",
    "parameters",
    "prior_check",
    "ranking",
    "rate_fan",
    "ratio_by_age",
    "region_map",
    "sex_gap",
    "skill",
    "term",
    "variance_split",
]
