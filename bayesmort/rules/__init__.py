"""What a forecast assumes beyond its terms, since no fitted years can show it."""

from bayesmort.rules.ageing import Ageing
from bayesmort.rules.base import Outlook, Rule
from bayesmort.rules.catch_up import CatchUp
from bayesmort.rules.future_crises import FutureCrises
from bayesmort.rules.lag_walk import LagWalk
from bayesmort.rules.long_term_rate import LongTermRate
from bayesmort.rules.rises_end import RisesEnd
from bayesmort.rules.shared_pace import SharedPace

__all__ = [
    "Ageing",
    "CatchUp",
    "FutureCrises",
    "LagWalk",
    "LongTermRate",
    "Outlook",
    "RisesEnd",
    "Rule",
    "SharedPace",
]
