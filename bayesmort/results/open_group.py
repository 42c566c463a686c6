"""The risk in a table whose last age group opens early."""

import numpy as np

from bayesmort.data import MortalityData

#: By an open group's first age, the most by which a pension was overvalued in five countries:
#: `python benchmarks/local_trend_checks.py annuities`.
_TOO_HIGH = {65: 0.36, 70: 0.26, 75: 0.14, 80: 0.07, 85: 0.03}


def open_too_early(data: MortalityData) -> list[str]:
    """A caution, as the people in an open group are not spread over age as a life table's are."""
    if not (data.has_counts and data.open_ended) or (age := data.ages[-1]) >= max(_TOO_HIGH):
        return []
    risk = np.interp(age, list(_TOO_HIGH), list(_TOO_HIGH.values()))
    return [
        f"The last age group is {age:g}+. Its rate depends on how its people are spread over age, "
        "so life expectancy and annuities may be far out. In national data with such a group, a "
        f"pension at 65 was valued {'over' if age < min(_TOO_HIGH) else 'up to'} {risk:.0%} too "
        f"high. Use data whose last group starts at {max(_TOO_HIGH)} or over, or measures that "
        f"stop at {age:g}."
    ]
