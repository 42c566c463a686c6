"""The terms whose sum is a model's log rates. docs/terms.md shows how to use and write them."""

from bayesmort.inference.linear.terms import Variance
from bayesmort.terms.areas import Areas
from bayesmort.terms.base import Term
from bayesmort.terms.blocks import Block, Known
from bayesmort.terms.cohort import Cohort
from bayesmort.terms.covariate import Covariate
from bayesmort.terms.crises import Crises
from bayesmort.terms.grid import Grid
from bayesmort.terms.groups import By
from bayesmort.terms.level import Level
from bayesmort.terms.offset import Offset
from bayesmort.terms.parameters import Parameter
from bayesmort.terms.profile import Profile
from bayesmort.terms.shares import Breaks, ShareProfile
from bayesmort.terms.shocks import Shocks
from bayesmort.terms.slope import Slope
from bayesmort.terms.trend import Trend

__all__ = [
    "Areas",
    "Block",
    "Breaks",
    "By",
    "Cohort",
    "Covariate",
    "Crises",
    "Grid",
    "Known",
    "Level",
    "Offset",
    "Parameter",
    "Profile",
    "ShareProfile",
    "Shocks",
    "Slope",
    "Term",
    "Trend",
    "Variance",
]
