"""What a demographer looks at first: the open group, jumps between ages, and life expectancy.

The limits are wide, to catch a misreading. Real data pass them too where ages are badly heaped.
"""

import warnings
from collections.abc import Iterator

import numpy as np

from bayesmort.data.mortality import MortalityData
from bayesmort.data.wording import age_label, year_label

_SLOPE = 0.09  # of adult log rates, for each year of age
_ENOUGH = 100  # deaths, above which a factor of two is no chance
# The greatest credible mean age at death. A list of causes is often only some of them.
_OLDEST, _OLDEST_SUM = 100, 92


def doubts(data: MortalityData, is_sum: bool = False) -> Iterator[str]:
    """Sentences on what is not credible in the rates by age, which may be a sum of causes."""
    if len(data.ages) < 4:
        return
    rates, deaths = _by_age_and_year(data)
    labels = list(map(age_label, data.ages, data.widths))
    middles = data.ages + np.where(np.isinf(data.widths), 5, data.widths / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.diff(np.log(rates), axis=1)  # (sex, age, year)
        is_sure = np.isfinite(steps) & (np.maximum(deaths[:, 1:], deaths[:, :-1]) >= _ENOUGH)
        steps = np.where(is_sure, steps, np.nan)
    rise = _SLOPE * np.diff(middles)
    is_adult = (data.ages[:-1] >= 30) & (data.ages[1:] <= 100) & (np.diff(middles) <= 10)

    def place(sex: int, year: int) -> str:
        period = year_label(data.years[year], data.year_widths[year])
        return f"in {period}" + (f", for {data.sexes[sex]}s" if data.sexes else "")

    # In single years, counts show a faulty cell. Rates alone are too noisy for that.
    typical = steps if data.has_counts else _median(steps, axis=2)[..., None]
    is_jump = (typical > rise[:, None] + np.log(5)) | (typical < -np.log(5))
    is_jump &= is_adult[:, None]
    if data.open_ended and 60 <= data.ages[-1] <= 100:
        last = _median(steps[:, -1], axis=1)
        if (last < np.log(0.8)).any():
            yield (
                f"the rate at {labels[-1]} is {np.exp(np.nanmin(last)):.0%} of that at "
                f"{labels[-2]}, and should be higher. Check that deaths and exposures both take in "
                "all older ages."
            )
            is_jump[:, -1] = False
        elif data.ages[-1] < 80:  # such a group's rate is that of far older people
            is_jump[:, -1] = False
    if is_jump.any():
        sex, age, year = np.argwhere(is_jump)[0]
        when = f" {place(sex, year)}" * data.has_counts
        yield (
            f"the rate at age {labels[age + 1]} is {np.exp(typical[sex, age, year]):.2g} times "
            f"that at {labels[age]}{when}. Check those rows, and that the ages of deaths and "
            "exposures are the same."
        )
    if data.has_counts and data.ages[0] == 0 and data.ages[1] == 1:
        infants, next_group = (float(data.dataset.exposure.isel(age=i).sum()) for i in (0, 1))
        if infants > 8 * next_group > 0:
            yield (
                f"the exposure at age 0 is {infants / next_group:,.0f} times that at {labels[1]}. "
                "Check that its rows are not totals."
            )
    yield from _life_expectancy(data, rates, deaths, _OLDEST_SUM if is_sum else _OLDEST)


def _median(values: np.ndarray, axis: int) -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # where all are NaN
        return np.nanmedian(values, axis=axis)


def _by_age_and_year(data: MortalityData) -> tuple[np.ndarray, np.ndarray]:
    """Rates and deaths as (sex, age, year), over all regions. Rates alone count as well known."""
    shape = (max(len(data.sexes), 1), -1, len(data.ages), len(data.years))
    if not data.has_counts:
        rates = _median(data.dataset.rate.to_numpy().reshape(shape), axis=1)
        return rates, np.full_like(rates, np.inf)
    deaths, exposure = (data.dataset[x].to_numpy().reshape(shape) for x in ("deaths", "exposure"))
    known = (deaths >= 0) & (exposure > 0)
    deaths, exposure = (array.sum(axis=1, where=known) for array in (deaths, exposure))
    return deaths / np.where(exposure > 0, exposure, np.nan), deaths


def _life_expectancy(
    data: MortalityData, rates: np.ndarray, deaths: np.ndarray, oldest_mean: float
) -> Iterator[str]:
    """Of the mean rates, with a constant hazard in each group and a Gompertz tail."""
    typical = _mean(rates)
    used = np.isfinite(typical).all(axis=0).cumprod().astype(bool) & (data.ages <= 100)
    ages, widths, typical = data.ages[used], data.widths[used], typical[:, used]
    if len(ages) < 5 or ages[0] > 70 or ages[-1] < 80 or deaths.sum() < 10 * _ENOUGH:
        return
    typical, closed = np.maximum(typical, 1e-12), np.isfinite(widths)
    hazards = typical[:, closed] * widths[closed]
    alive = np.exp(-np.cumsum(np.insert(hazards, 0, 0, axis=1), axis=1))
    lived = (-np.diff(alive) / typical[:, closed]).sum(axis=1)
    oldest = typical[:, -1]
    tail = np.log1p(0.12 / oldest) / 0.15 if closed.all() else 1 / oldest
    expectancy = lived + alive[:, -1] * tail
    is_high, is_low = ages[0] + expectancy > oldest_mean, expectancy < (75 - ages[0]) / 5
    if (is_high | is_low).any():
        advice = (
            "Check that the deaths are those of all causes, and of the same people as the exposures"
            if is_high.any()
            else "Check the units, and that the exposures are those of all the people"
        )
        yield (
            f"life expectancy at age {ages[0]:g} would be {expectancy[is_high | is_low][0]:,.0f} "
            f"years, which no population has. {advice}."
        )


def _mean(rates: np.ndarray) -> np.ndarray:
    """The mean over years, as a median would be zero where deaths are few."""
    known = np.isfinite(rates)
    return rates.sum(axis=2, where=known) / np.where(known.any(axis=2), known.sum(axis=2), np.nan)
