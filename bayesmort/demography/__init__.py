"""Life tables, lifespan measures and annuities, from any labelled array of central death rates."""

from bayesmort.demography.annuities import annuity
from bayesmort.demography.improvements import improvement
from bayesmort.demography.life_tables import (
    death_distribution,
    life_expectancy,
    life_table,
    q_table,
    survival,
)
from bayesmort.demography.lifespan import gini, life_disparity, lifespan_sd, modal_age

__all__ = [
    "annuity",
    "death_distribution",
    "gini",
    "improvement",
    "life_disparity",
    "life_expectancy",
    "life_table",
    "lifespan_sd",
    "modal_age",
    "q_table",
    "survival",
]
