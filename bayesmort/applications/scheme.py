"""Match a scheme's members to the rates of their sexes and groups."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from bayesmort import limits
from bayesmort.applications.cohort_survival import LAST_AGE, Cohorts
from bayesmort.applications.dates import in_years
from bayesmort.applications.member_checks import OLDEST, gaps
from bayesmort.applications.member_status import deferrals, in_force
from bayesmort.applications.records import matching, refuse
from bayesmort.applications.run_off import Lives
from bayesmort.data.dims import labelled
from bayesmort.data.future import horizon_to
from bayesmort.data.wording import count, listing
from bayesmort.errors import INSIDE, DataError, DataWarning
from bayesmort.results.basis import Basis
from bayesmort.results.basis_inputs import EVERYONE
from bayesmort.results.basis_notes import of_basis


class Scheme:
    """Members as `lives` in the cohorts of some bases, on a date.

    Cohorts are kept apart by sex and by the groups of the bases, and of any further `dims`.

    Attributes
    ----------
    is_valued : ndarray
        Whether each member is among the `lives`, which those who have died or left are not.
    ages : ndarray
        The exact age on that date of each who is.
    counts : ndarray
        The number of people that each of the `lives` stands for. Its pensions are their total.
    notes : list of str
        What was assumed.
    """

    def __init__(
        self,
        members: pd.DataFrame,
        bases: Sequence[Basis],
        date: pd.Timestamp,
        age_gap: float,
        dims: Sequence[str] = (),
    ) -> None:
        today = in_years(pd.Series([date]))[0]
        self.year, self.notes = int(np.floor(today + 0.5)), list[str]()
        members = self._in_force(members, date)
        sexes, ages = self._people(members, today, age_gap)
        self.ages, self.counts = ages[0], members["lives"].fillna(1).to_numpy(float)
        pension = members["pension"].to_numpy(float) * self.counts
        spouse_pension = pension * members["spouse_share"].fillna(0).to_numpy()
        is_needed = np.array([np.ones(len(members), bool), spouse_pension > 0])
        of_sex = {sex: basis for basis in bases for sex in sexes_of(basis)}
        if EVERYONE in of_sex and (is_needed & ~np.isin(sexes, [*of_sex])).any():
            of_sex = dict.fromkeys(("female", "male"), of_sex[EVERYONE]) | of_sex
            self._warn("Rates that are not by sex were used for men and women alike.")
        labels = _labels(members, bases, dims)
        refuse(members, _faults(of_sex, labels, sexes, ages, is_needed, date))

        youngest = int(ages[is_needed].min())
        self.n_years, self.n_cohorts = LAST_AGE - youngest, 0
        self._cohorts: dict[Basis, Cohorts] = {}
        self._populations: list[tuple[Cohorts, dict[str, int], np.ndarray]] = []
        position = np.zeros(ages.shape)
        for own, is_in in _populations(sexes, labels, is_needed):
            grid = (basis := of_sex[own["sex"]])._grid
            if basis not in self._cohorts:
                start = max(youngest, int(np.ceil(grid["age"][0])))
                self._cohorts[basis] = Cohorts(basis, self.year, start, self.n_years)
            own["sex"] = own["sex"] if own["sex"] in sexes_of(basis) else EVERYONE
            places = {dim: grid.indexes[dim].get_loc(own[dim]) for dim in labelled(grid)}
            whole = np.arange(int(ages[is_in].min()), int(np.ceil(ages[is_in].max())) + 1)
            self._populations.append((self._cohorts[basis], places, whole))
            position[is_in] = self.n_cohorts + ages[is_in] - whole[0]
            self.n_cohorts += len(whole)
        limits.check_memory(
            16 * self.n_cohorts**2, "So many groups of members", "Value a few groups at a time."
        )
        self._describe(bool(len(labels.columns)) and spouse_pension.any())
        deferral = deferrals(members, ages[0], today)
        self.lives = Lives(position[0], pension, deferral, position[1], spouse_pension)

    def surviving(self, draws: slice, is_held: bool = False) -> np.ndarray:
        """The chance of surviving each year after reaching it (draw, cohort, year)."""
        chances = {cohorts: cohorts.chances(draws) for cohorts in self._cohorts.values()}
        return np.concatenate(
            [
                cohorts.along(chances[cohorts].isel(places).to_numpy(), ages, is_held)
                for cohorts, places, ages in self._populations
            ],
            axis=1,
        )

    def _describe(self, has_grouped_spouses: bool) -> None:
        if closure := next(iter(self._cohorts.values())).closure:
            self.notes.append(f"The oldest ages: {closure}.")
        if has_grouped_spouses:
            self.notes.append("A spouse has the rates of the member's group.")
        if sum(len(basis._sources) for basis in self._cohorts) > 1:
            self._warn(
                "The sexes were fitted apart, so their trends are independent and the trend risk "
                "is understated. Fit them together with Coherent (--model coherent)."
            )
        for basis, cohorts in self._cohorts.items():
            horizon = max([1, *(horizon_to(x.data, cohorts.last_year) for x in basis._sources)])
            self.notes += [x for x in of_basis(basis, horizon) if x not in self.notes]

    def _in_force(self, members: pd.DataFrame, date: pd.Timestamp) -> pd.DataFrame:
        self.is_valued, notes, doubts = in_force(members, date)
        self.notes += notes
        members = members[self.is_valued]
        refuse(members, gaps(members))
        if not members["pension"].any():
            source = members.attrs["source"]
            raise DataError(" ".join([f"{source} has no pension above zero to value.", *notes]))
        for text in doubts:
            self._warn(text)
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

    def _warn(self, text: str) -> None:
        self.notes.append(text)
        warnings.warn(text, DataWarning, skip_file_prefixes=INSIDE)


def sexes_of(basis: Basis) -> list[str]:
    """The sexes that it has rates for."""
    return basis._grid.indexes["sex"].tolist() if "sex" in basis._grid.dims else [EVERYONE]


def groups_of(bases: Sequence[Basis]) -> list[str]:
    """The dims other than sex by which their rates differ."""
    return list(dict.fromkeys(x for basis in bases for x in labelled(basis._grid) if x != "sex"))


def _labels(members: pd.DataFrame, bases: Sequence[Basis], dims: Sequence[str]) -> pd.DataFrame:
    """Each member's label along each dim but sex."""
    labels = pd.DataFrame(index=members.index)
    for dim in dims or groups_of(bases):
        if not (found := matching(dim, list(members))):
            known = next(x._grid[dim].values for x in bases if dim in x._grid.dims)
            flag = "--region NAME" if dim == "region" else f"--select {dim}=NAME"
            is_of_fit = any(dim in x.data.dims for basis in bases for x in basis._sources)
            choose = f", or choose one for them all with .select({dim}=NAME) ({flag})" * is_of_fit
            raise DataError(
                f"The rates are those of {listing(known, quote=True)}. Give the members a column "
                f"{dim!r}{choose}."
            )
        labels[dim] = members.iloc[:, found[0]]
    return labels


def _faults(
    of_sex: Mapping[str, Basis],
    labels: pd.DataFrame,
    sexes: np.ndarray,
    ages: np.ndarray,
    is_needed: np.ndarray,
    date: pd.Timestamp,
) -> dict[str, np.ndarray]:
    """Why a member or a spouse has no rates."""
    faults = defaultdict[str, np.ndarray](lambda: np.zeros(len(labels), bool))
    for who, sex, age, needed in zip(("it", "its spouse"), sexes, ages, is_needed, strict=True):
        for name in ("female", "male"):
            is_of_sex = needed & (sex == name)
            if name not in of_sex:
                faults[f"{who} is {name}, and no fit or table is of that sex"] |= is_of_sex
                continue
            grid = of_sex[name]._grid
            first = np.ceil(grid["age"].item(0))
            fault = (
                f"{who} is under {first:g} on {date:%Y-%m-%d}, the first age of the rates (if "
                "that is right, use a fit or table that starts younger)"
            )
            faults[fault] |= is_of_sex & (age < first)
            for dim in (dim for dim in labels if dim in grid.dims):
                fault = f"its {dim} is not one of {listing(grid[dim].values, quote=True)}"
                faults[fault] |= is_of_sex & ~labels[dim].isin(grid.indexes[dim]).to_numpy()
        faults[f"{who} is over {OLDEST} on {date:%Y-%m-%d}"] |= needed & (age > OLDEST)
    return faults


def _populations(
    sexes: np.ndarray, labels: pd.DataFrame, is_needed: np.ndarray
) -> Iterator[tuple[dict[str, str], np.ndarray]]:
    """The labels of each population that has lives, and which members and spouses are in it."""
    codes = labels.groupby(list(labels)).ngroup() if len(labels.columns) else 0
    codes = np.broadcast_to(codes, len(labels))
    for sex in ("female", "male"):
        is_of_sex = is_needed & (sexes == sex)
        for code in np.unique(codes[is_of_sex.any(axis=0)]):
            own = labels.iloc[np.argmax(codes == code)].to_dict()
            yield {"sex": sex, **own}, is_of_sex & (codes == code)
