"""Whether a dim can be taken as running from one end of a scale to the other."""

import numpy as np

from bayesmort.data.dims import are_numbered
from bayesmort.data.mortality import MortalityData
from bayesmort.data.populations import ordered_labels
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError

_OUT_OF_LINE = 0.25  # of the range of the groups' log rates, by which they may turn back
_LEAST_TURN = 0.05  # in log rate


def check_ordered(data: MortalityData, dim: str) -> None:
    """Refuse a dim that the data are not divided by."""
    if dim not in data.population_dims or len(data.labels(dim)) < 2:
        raise DataError(
            f"The data are divided by {listing(data.dims, quote=True)}, and need two or more "
            f"along {quoted(dim)} to put in order. To keep a column, read it with groups= "
            "(--groups)."
        )


def relative_levels(data: MortalityData, dim: str) -> tuple[np.ndarray, np.ndarray]:
    """Each label's log ratio of deaths to those at the rates of all, and its standard error."""
    data, order = data.all_causes(), {dim: ordered_labels(data, dim)}
    others = [x for x in data.dims if x != dim]
    if not data.has_counts:
        ratios = (data.rates / data.rates.mean(dim).where(lambda x: x > 0)).mean(others)
        return np.log(ratios.sel(order).to_numpy()), np.zeros(len(order[dim]))
    deaths = data.deaths.fillna((data.lower + data.upper) / 2)
    exposure = data.exposure.where(deaths.notnull())
    expected = exposure * deaths.sum(dim) / exposure.sum(dim).where(lambda x: x > 0)
    found, due = (x.sum(others).sel(order).to_numpy() + 0.5 for x in (deaths, expected))
    return np.log(found / due), found**-0.5


def doubt_of_order(data: MortalityData, dim: str) -> list[str]:
    """A warning if labels have only their file's order, and mortality does not follow it."""
    labels = data.labels(dim)
    if are_numbered(labels):
        return []
    levels, errors = relative_levels(data, dim)
    # The furthest that they turn back, beyond chance, whichever way they are taken to run
    turn = min(
        (np.maximum.accumulate(x - 2 * errors) - x - 2 * errors).max() for x in (levels, -levels)
    )
    if not turn > max(_OUT_OF_LINE * np.ptp(levels), _LEAST_TURN):
        return []
    return [
        f"{quoted(dim)} is taken in the order {listing(labels, 12, quote=True)}, and mortality "
        "does not rise or fall along it. If that is not their order, give it with "
        f"data.select({dim}=[...]), or with --select {dim}=LABEL for each in turn."
    ]


def doubt_of_direction(data: MortalityData, dim: str, reverse: bool = False) -> list[str]:
    """A warning if the end that an index takes as the best off clearly has the higher mortality."""
    levels, errors = relative_levels(data, dim)
    labels, (worst, best) = ordered_labels(data, dim), (-1, 0) if reverse else (0, -1)
    if not levels[best] - levels[worst] > max(3 * np.hypot(*errors[[0, -1]]), _LEAST_TURN):
        return []
    return [
        f"The indices of inequality take {quoted(labels[worst])} as the worst off in {quoted(dim)} "
        f"and {quoted(labels[best])} as the best off, but {quoted(labels[best])} has the higher "
        f"mortality. If that is the wrong way round, they are inverted: give reverse={not reverse} "
        "to slope_index and relative_index."
    ]
