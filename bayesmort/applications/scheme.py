"""Match a scheme's members to the forecasts of their sexes."""

import warnings
from collections.abc import Mapping, Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd

from bayesmort.applications.cohort_survival import LAST_AGE, Cohorts, rates_from
from bayesmort.applications.dates import in_years
from bayesmort.applications.member_checks import OLDEST, gaps, refuse
from bayesmort.applications.member_status import deferrals, in_force
from bayesmort.applications.run_off import Lives
from bayesmort.data.future import horizon_to
from bayesmort.data.labels import parse_sex
from bayesmort.data.wording import count, listing
from bayesmort.errors import DataError, DataWarning
from bayesmort.results.forecast import Forecast


def by_sex(forecasts: Sequence[Forecast], keys: Sequence[object] = ()) -> dict[str, Forecast]:
    """The forecast that holds each sex. `keys` may give the sexes of those whose data do not."""
    found: dict[str, Forecast] = {}
    for forecast, key in zip_longest(forecasts, keys):
        named = parse_sex(key) if isinstance(key, str) else None
        if named and forecast.data.sex not in (None, named):
            raise DataError(f"The fit given as {key!r} is of the sex {forecast.data.sex!r}.")
        if dims := [dim for dim in forecast.data.population_dims if dim != "sex"]:
            flag = "--region NAME" if dims[0] == "region" else f"--select {dims[0]}=NAME"
            raise DataError(
                f"The rates are those of {listing(forecast.data.labels(dims[0]), quote=True)}. "
                f"Choose the members' own, with .select({dims[0]}=NAME) ({flag})."
            )
        for sex in forecast.data.sexes or [forecast.data.sex or named or "total"]:
            if sex in found:
                raise DataError(
                    f"Two of the fits are of the sex {sex!r}. Give one for each sex. If their data "
                    "name none, pass {'female': ..., 'male': ...}."
                )
            found[sex] = forecast
    if len({forecast.rates.shape[:2] for forecast in forecasts}) > 1:
        raise DataError("The fits have different numbers of chains or draws. Make them the same.")
    return found


class Scheme:
    """Members as `lives` in the cohorts of the forecasts, on a date.

    Attributes
    ----------
    is_valued : ndarray
        Whether each member is among the `lives`, which those who have died or left are not.
    ages : ndarray
        The exact age on that date of each who is.
    counts : ndarray
        The number of people that each of the `lives` stands for. Its pensions are their total.
    horizon : int
        The years after the data for which rates were needed.
    notes : list of str
        What was assumed.
    """

    def __init__(
        self,
        members: pd.DataFrame,
        forecasts: Mapping[str, Forecast],
        date: pd.Timestamp,
        age_gap: float,
    ) -> None:
        today = in_years(pd.Series([date]))[0]
        self.year, self.notes = int(np.floor(today + 0.5)), []
        members = self._in_force(members, date)
        sexes, ages = self._people(members, today, age_gap)
        self.ages, self.counts = ages[0], members["lives"].fillna(1).to_numpy(float)
        pension = members["pension"].to_numpy(float) * self.counts
        spouse_pension = pension * members["spouse_share"].fillna(0).to_numpy()
        is_needed = np.array([np.ones(len(members), bool), spouse_pension > 0])
        if "total" in forecasts and (is_pooled := is_needed & ~np.isin(sexes, [*forecasts])).any():
            sexes = np.where(is_pooled, "total", sexes)
            self._warn("Rates that are not by sex were used for men and women alike.")
        first_ages = {sex: np.ceil(each.data.ages[0]) for sex, each in forecasts.items()}
        faults = {}
        for who, sex, age, needed in zip(("it", "its spouse"), sexes, ages, is_needed, strict=True):
            for name in ("female", "male"):
                has_no_rates = needed & (sex == name) & (name not in forecasts)
                faults[f"{who} is {name}, and no fit is of that sex"] = has_no_rates
            for name, first in first_ages.items():
                fault = f"{who} is under {first:g} on {date:%Y-%m-%d}, the first age of the rates"
                faults[fault] = faults.get(fault, False) | needed & (sex == name) & (age < first)
            faults[f"{who} is over {OLDEST} on {date:%Y-%m-%d}"] = needed & (age > OLDEST)
        refuse(members, faults)

        used = {sex: is_needed & (sexes == sex) for sex in np.unique(sexes[is_needed]).tolist()}
        youngest = int(ages[is_needed].min())
        self.n_years, self.n_cohorts = LAST_AGE - youngest, 0
        self._cohorts, position, projected = [], np.zeros(ages.shape), {}
        for sex, is_of_sex in used.items():
            forecast = forecasts[sex]
            if forecast not in projected:
                start = max(youngest, int(first_ages[sex]))
                projected[forecast] = rates_from(forecast, self.year, start)
            rates = projected[forecast].sel(sex=sex) if forecast.data.sexes else projected[forecast]
            low, high = int(ages[is_of_sex].min()), int(np.ceil(ages[is_of_sex].max()))
            self._cohorts.append(Cohorts(rates, low, high, self.n_years))
            position[is_of_sex] = self.n_cohorts + ages[is_of_sex] - low
            self.n_cohorts += high - low + 1
        self.horizon = max(horizon_to(k.data, int(v["year"][-1])) for k, v in projected.items())
        if closure := self._cohorts[0].closure:
            self.notes.append(f"The oldest ages: {closure}.")
        if len(projected) > 1:
            self._warn(
                "The sexes were fitted apart, so their trends are independent and the trend risk "
                "is understated. Fit them together with Coherent (--model coherent)."
            )
        deferral = deferrals(members, ages[0], today)
        self.lives = Lives(position[0], pension, deferral, position[1], spouse_pension)

    def surviving(self, draws: slice) -> np.ndarray:
        """The chance of surviving each year after reaching it (draw, cohort, year)."""
        return np.concatenate([each.surviving(draws) for each in self._cohorts], axis=1)

    def _in_force(self, members: pd.DataFrame, date: pd.Timestamp) -> pd.DataFrame:
        self.is_valued, notes, doubts = in_force(members, date)
        self.notes += notes
        members = members[self.is_valued]
        refuse(members, gaps(members))
        if not members["pension"].any():
            source = members.attrs["source"]
            raise DataError(" ".join([f"{source} has no pension above zero to value.", *notes]))
        for text in doubts:
            self._warn(text, depth=1)
        return members

    def _people(
        self, members: pd.DataFrame, today: float, age_gap: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The sexes and ages of the members, and below them those of their spouses."""
        age, spouse_age = (
            pd.Series(today - in_years(members[f"{who}date_of_birth"]), members.index)
            .round(9)
            .fillna(members[f"{who}age"])
            for who in ("", "spouse_")
        )
        sex = members["sex"]
        spouse_sex = members["spouse_sex"].fillna(sex.map({"female": "male", "male": "female"}))
        gap = age_gap * ((spouse_sex == "male").astype(int) - (sex == "male"))
        for name, given, assumed in (
            ("sex", members["spouse_sex"], "couples are a man and a woman"),
            ("age", spouse_age, f"husbands are {age_gap:g} years older than their wives"),
        ):
            if n := (given.isna() & (members["spouse_share"] > 0)).sum():
                self.notes.append(f"For {count(n, 'spouse')} of no stated {name}, {assumed}.")
        sexes = np.array([sex.to_numpy(str), spouse_sex.to_numpy(str)], "U6")
        return sexes, np.array([age, spouse_age.fillna(age + gap)], float)

    def _warn(self, text: str, depth: int = 0) -> None:
        self.notes.append(text)
        warnings.warn(text, DataWarning, stacklevel=4 + depth)
