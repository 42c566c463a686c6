"""Bring members' numbers to one set of units, and ask where a heading leaves them in doubt."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import pandas as pd

from bayesmort.applications import heading_units as units
from bayesmort.applications import member_columns as roles
from bayesmort.data.labels import fold, words
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError
from bayesmort.reading.options import Reading

CURRENCIES = ("£|GBP", r"\$|USD", "€|EUR", "¥|JPY", "CHF")
_CHOICES: dict[str, Collection[str]] = {
    "pension_period": units.PER_YEAR,
    "pension_for": ("each", "all"),
    "age_basis": units.TO_EXACT_AGE,
}


@dataclass
class Units:
    """What a file and its user say of the members' numbers."""

    headings: Mapping[str, str]  # by role
    written: Mapping[str, pd.Series]
    title: str  # all that stands above the headings
    named: Collection[str]  # the roles whose columns the user chose
    options: Mapping[str, str | None]
    reading: Reading

    def convert(self, members: pd.DataFrame) -> None:
        """Make pensions yearly for one life, ages exact, deferrals years, and shares fractions."""
        for option, given in self.options.items():
            if given is not None and given not in _CHOICES[option]:
                raise DataError(f"{option} is {quoted(given)}. Use {listing(_CHOICES[option])}.")
        self._pensions(members)
        self._lives(members)
        self._ages(members)
        self._deferrals(members)
        self._shares(members)

    def _pensions(self, members: pd.DataFrame) -> None:
        heading, source = self.headings["pension"], members.attrs["source"]
        if sum(self.written["pension"].str.contains(sign).any() for sign in CURRENCIES) > 1:
            raise DataError(f"{source} has pensions in several currencies. Use one.")
        stated, above = units.periods_in(heading), units.periods_in(self.title) - {"year"}
        is_unsure = not roles.is_understood(heading, "pension") or bool(above and not stated)
        period = self._settle("pension_period", heading, stated, "year", is_unsure, source)
        members["pension"] *= units.PER_YEAR[period]
        if period != "year":
            self.reading.note(f"{quoted(heading)} was converted to a yearly basis.")
        for scale in (scales := units.scales_in(heading)):
            members["pension"] *= units.SCALES[scale]
            self.reading.note(f"{quoted(heading)} was read as {scale}, and converted.")
        for scale in units.scales_in(self.title) - scales:
            self.reading.warn(
                f"The title speaks of {scale}. Pensions were not converted, so if they are in "
                f"{scale}, the results are too."
            )

    def _lives(self, members: pd.DataFrame) -> None:
        if members["lives"].dropna().isin([0, 1]).all():
            return
        heading = self.headings["pension"]
        stated = units.whose_in(heading)
        whose = self._settle(
            "pension_for", heading, stated, "each", not stated, members.attrs["source"]
        )
        if whose == "all":
            members["pension"] /= members["lives"].where(members["lives"] > 0, 1)
        self.reading.note(
            f"Each row stands for its {quoted(self.headings['lives'])}, and {quoted(heading)} is "
            f"for {whose} of them."
        )

    def _ages(self, members: pd.DataFrame) -> None:
        stated: set[str] = set()
        for role, born in ("age", "date_of_birth"), ("spouse_age", "spouse_date_of_birth"):
            heading = self.headings.get(role, "")
            stated = {"exact"} & set(words(heading)) or units.bases_in(heading) or stated
            if (used := members[role].where(members[born].isna()).dropna()).empty:
                continue
            is_whole = (used % 1 == 0).all()
            is_unsure = not roles.is_understood(heading, role)
            is_unsure |= not stated and "birthday" in words(self.title)
            found = stated if is_whole or not stated else stated | {"exact"}
            source = members.attrs["source"]
            basis = self._settle("age_basis", heading, found, "exact", is_unsure, source)
            members[role] += (shift := units.TO_EXACT_AGE[basis])
            if shift:
                self.reading.note(
                    f"{quoted(heading)} is age {basis} birthday, so half a year was "
                    f"{'added' if shift > 0 else 'taken off'}."
                )
            elif is_whole and not stated and not self.options["age_basis"]:
                self.reading.note(
                    f"{quoted(heading)} was taken as exact, not as age last birthday."
                )

    def _deferrals(self, members: pd.DataFrame) -> None:
        heading = self.headings.get("deferral", "")
        if "deferred" in words(heading) and _is_flag(members["deferral"]):
            self._doubt("deferral", "holds only 0 and 1, and 1 was read as one year")
        for period in units.periods_in(heading) & set(units.PER_YEAR) - {"year"}:
            members["deferral"] /= units.PER_YEAR[period]
            self.reading.note(f"{quoted(heading)} was converted to a yearly basis.")

    def _shares(self, members: pd.DataFrame) -> None:
        if "spouse_share" not in self.headings:
            return
        heading, share = self.headings["spouse_share"], members["spouse_share"]
        has_sign = self.written["spouse_share"].str.contains("%")
        is_plain = "%" in heading or bool(set(words(heading)) & (roles.SHARE | roles.PERCENT))
        bare = share[~has_sign & (share > 0)]
        # A workbook stores 50% as 0.5, whatever its heading says, so the values decide.
        if len(bare) and (bare > 1).all():
            has_sign[:] = True
            self.reading.note(
                f"{quoted(heading)} was read as a percentage of the member's pension."
            )
            if not is_plain and fold(heading) != "reversion":
                self._doubt("spouse_share", "was read as percentages, but may hold other numbers")
        elif not is_plain and not has_sign.any() and _is_flag(share):
            self._doubt("spouse_share", "holds only 0 and 1, and 1 was read as the whole pension")
        members["spouse_share"] = share.where(~has_sign, share / 100)

    def _settle(
        self, option: str, heading: str, stated: set[str], usual: str, is_unsure: bool, source: str
    ) -> str:
        """The option's value, or else the heading's, or else the usual one."""
        if given := self.options[option]:
            return given
        flag, choices = option.replace("_", "-"), listing(_CHOICES[option])
        advice = f"Say which with {option}= (--{flag}): {choices}."
        what = {
            "pension_period": "the period that its amounts are for",
            "pension_for": "whether its amounts are for each of a row's lives or for all",
            "age_basis": "which birthday its ages are counted from",
        }[option]
        if len(stated) > 1 or units.DOUBT in stated:
            raise DataError(f"{source}: {quoted(heading)} leaves in doubt {what}. {advice}")
        (found,) = stated or {usual}
        if is_unsure:
            self.reading.warn(
                f"{quoted(heading)} does not make plain {what}, and {found!r} was assumed. {advice}"
            )
        return found

    def _doubt(self, role: str, text: str) -> None:
        """Warn of a column whose role was guessed from a heading that could mean something else."""
        heading = self.headings[role]
        if role not in self.named:
            self.reading.warn(
                f"{quoted(heading)} {text}. If that is meant, say so with "
                f"columns={{{role!r}: {heading!r}}} (--column {role}=NAME). If not, correct it."
            )


def _is_flag(values: pd.Series) -> bool:
    return set(values.dropna().unique()) - {0} == {1}
