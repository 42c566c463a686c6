"""Life tables, lifespan measures and annuities, from any labelled array of central death rates."""

from bayesmort.demography import inversion as inversion  # for the reader, which comes before
from bayesmort.demography.annuities import annuity, joint_annuity
from bayesmort.demography.causes import (
    chance_of_dying,
    life_expectancy_change_by_cause,
    life_expectancy_without,
    rates_without,
)
from bayesmort.demography.decomposition import life_expectancy_change, life_expectancy_gap
from bayesmort.demography.improvements import improvement
from bayesmort.demography.inequality import relative_index, slope_index
from bayesmort.demography.life_tables import (
    death_distribution,
    life_expectancy,
    life_table,
    q_table,
    survival,
)
from bayesmort.demography.lifespan import gini, life_disparity, lifespan_sd, modal_age
from bayesmort.demography.standardisation import standardised_rate

__all__ = [
    "annuity",
    "chance_of_dying",
    "death_distribution",
    "gini",
    "improvement",
    "joint_annuity",
    "life_disparity",
    "life_expectancy",
    "life_expectancy_change",
    "life_expectancy_change_by_cause",
    "life_expectancy_gap",
    "life_expectancy_without",
    "life_table",
    "lifespan_sd",
    "modal_age",
    "q_table",
    "rates_without",
    "relative_index",
    "slope_index",
    "standardised_rate",
    "survival",
]
