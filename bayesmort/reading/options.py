"""What the user asked of `read`, and the notes that it keeps."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from math import inf
from numbers import Real
from typing import Any, NamedTuple

from bayesmort.data.dims import CAUSE, check_group
from bayesmort.data.labels import fold
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError

LABEL_ROLES = ("year", "age", "sex", "region", "measure")
VALUE_ROLES = ("deaths", "exposure", "population", "rate", "q", "value")
ROLES = (*LABEL_ROLES, CAUSE, *VALUE_ROLES)
MEASURES = ("deaths", "rate", "q")


@dataclass
class Reading:
    """The options of one call to `bayesmort.read`, and what it has found to say so far."""

    columns: dict[str, str]
    where: dict[str, list[str]]
    sum_over: list[str]
    censored: tuple[float, float] | None
    population: str | None
    per: float | None
    open_last: bool | None
    spread_unknown: bool
    encoding: str | None
    decimal: str | None
    measure: str | None = None
    age_at: str | None = None
    groups: dict[str, str] = field(default_factory=dict)  # the column for each dim
    orders: dict[str, list[str]] = field(default_factory=dict)  # of labels, if a DataFrame has one
    other_causes: bool = False
    is_pair: bool = False  # whether the exposures come from a table of their own
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # What this file's tables had of the names in the options, folded, and all that they had
    matched: set[str] = field(default_factory=set)
    available: list[str] = field(default_factory=list)
    # For each name in `where`: the values that were found, and all the labels that there were
    found: dict[str, set[str]] = field(default_factory=dict)
    labels: dict[str, list[str]] = field(default_factory=dict)
    subgroups: dict[str, str] = field(default_factory=dict)  # those that kept some of the people
    regions_chosen: bool = False
    periods: set[str] = field(default_factory=set)  # the file's labels of years, chosen or not

    def __post_init__(self) -> None:
        if self.population not in (None, "start", "mid", "end"):
            raise DataError(f"population must be start, mid or end, not {quoted(self.population)}.")
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal must be '.' or ',', not {quoted(self.decimal)}.")
        if self.per is not None and not (isinstance(self.per, Real) and 0 < self.per < inf):
            raise DataError(f"per must be a positive number such as 1000, not {quoted(self.per)}.")
        if self.measure not in (None, *MEASURES):
            raise DataError(f"measure must be deaths, rate or q, not {quoted(self.measure)}.")
        if self.age_at not in (None, "death", "end"):
            raise DataError(f"age_at must be death or end, not {quoted(self.age_at)}.")
        if self.censored is not None:
            self.censored = _bounds(self.censored)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Keep a note that will also be given as a `DataWarning`."""
        if text not in self.notes:
            self.notes.append(text)
            self.warnings.append(text)

    def for_exposures(self, own: "FileOptions") -> "Reading":
        """The reading of the second file, where its own options replace those for both."""
        columns = {r: name for r, name in self.columns.items() if name not in own.columns.values()}
        replaced = set(map(fold, own.where))
        return replace(
            self,
            columns=columns | own.columns,
            where={k: v for k, v in self.where.items() if fold(k) not in replaced} | own.where,
            sum_over=[*self.sum_over, *own.sum_over],
            encoding=own.encoding or self.encoding,
            decimal=own.decimal or self.decimal,
            measure=None,
            matched=set(),
            available=[],
            found={},
            labels={},
            subgroups={},
            periods=set(),
        )

    def roles_among(self, names: Iterable[str]) -> dict[str, str]:
        """The roles that `columns=` gives to these columns or measures."""
        names, roles = list(names), {}
        for role, wanted in self.columns.items():
            for name in named(wanted, names):
                self.matched.add(fold(wanted))
                roles[name] = role
        return roles

    def is_summed(self, name: str) -> bool:
        """Whether `sum_over=` names this column, or the one whose codes it holds."""
        return fold(name).removesuffix(" code") in map(fold, self.sum_over)

    @property
    def kept(self) -> dict[str, str]:
        """The column for each group, and for the cause if one was named."""
        return self.groups | ({CAUSE: self.columns[CAUSE]} if CAUSE in self.columns else {})

    def is_kept(self, name: str) -> bool:
        """Whether this column, or the one whose codes it holds, is to be a group or the cause."""
        return bool(
            {fold(name), fold(name).removesuffix(" code")} & {*map(fold, self.kept.values())}
        )


class FileOptions(NamedTuple):
    """The options that can be given for one file alone."""

    columns: dict[str, str]
    where: dict[str, list[str]]
    sum_over: list[str]
    encoding: str | None
    decimal: str | None

    @classmethod
    def of(cls, columns: Any, where: Any, sum_over: Any, *texts: str | None) -> "FileOptions":
        kept = {str(name): as_texts(value) for name, value in _as_mapping(where, "where").items()}
        return cls(_as_roles(columns), kept, as_texts(sum_over), *texts)

    def check_matched(self, readings: list[Reading], prefix: str = "") -> None:
        """Refuse a name that none of the files that it was meant for has."""
        matched = set().union(*(reading.matched for reading in readings))
        available = dict.fromkeys(name for reading in readings for name in reading.available)
        given = {"columns": self.columns.values(), "where": self.where, "sum_over": self.sum_over}
        if not prefix:
            given["groups"] = readings[0].groups.values()
        for option, names in given.items():
            if absent := [name for name in names if fold(name) not in matched]:
                raise DataError(
                    f"{prefix}{option} names {quoted(absent[0])}, and there is no such column. "
                    f"There are {listing(available, 30, quote=True)}."
                )


def named(wanted: str, names: Iterable[str]) -> list[str]:
    """The name that is exactly `wanted`, or else those that differ only in case and accents."""
    alike = [name for name in names if fold(name) == fold(wanted)]
    return [wanted] if wanted in alike else alike


@contextmanager
def about_exposures() -> Iterator[None]:
    """Make the errors in the second file suggest the options that act on it alone."""
    try:
        yield
    except DataError as error:
        text = re.sub(
            r"--(?=(column|where|sum-over|sheet|encoding|decimal)\b)", "--exposure-", str(error)
        )
        text = re.sub(r" (?=(columns|where|sum_over|sheet|encoding|decimal)=)", " exposure_", text)
        raise DataError(
            re.sub(r"(?<=column )deaths(?==)|(?<=\{')deaths(?=':)", "population", text)
        ) from None


def _bounds(censored: Any) -> tuple[float, float]:
    pair = list(censored) if isinstance(censored, Iterable) else []
    if (
        len(pair) != 2
        or not all(isinstance(x, Real) for x in pair)
        or not 0 <= pair[0] <= pair[1] < inf
    ):
        raise DataError(
            f"censored must be the least and the most that an empty count can be, as in (0, 9) or "
            f"--censored 0-9, not {quoted(censored)}."
        )
    return float(pair[0]), float(pair[1])


def as_texts(value: object) -> list[str]:
    """None, one value or several, as a list of texts."""
    if value is None:
        return []
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return [str(item) for item in value] if several else [str(value)]  # type: ignore[attr-defined]


def as_groups(groups: object) -> dict[str, str]:
    """`groups=` as dim: column. Sex and region are dims already."""
    if isinstance(groups, Mapping):
        found = {dim: str(name) for dim, name in groups.items()}
    else:
        found = {name: name for name in as_texts(groups)}
    found = {k: x for k, x in found.items() if k != x or fold(x) not in ("sex", "region")}
    for dim in found:
        check_group(dim)
        if dim in ("sex", "region"):
            raise DataError(f"Name the column of the {dim} with columns= (--column {dim}=NAME).")
    if len({*map(fold, found.values())}) < len(found):
        raise DataError("groups names one column twice. Name a different column for each.")
    return found


def _as_roles(columns: Mapping[str, object] | None) -> dict[str, str]:
    """`columns=` as role: name. It may also come as name: role, the way pandas renames."""
    pairs = [(str(key), str(value)) for key, value in _as_mapping(columns, "columns").items()]
    if not all(key.lower() in ROLES for key, _ in pairs) and all(v in ROLES for _, v in pairs):
        pairs = [(value, key) for key, value in pairs]
    if wrong := [key for key, _ in pairs if key.lower() not in ROLES]:
        raise DataError(f"{quoted(wrong[0])} is not a role. Use {listing(ROLES, len(ROLES))}.")
    if len({name for _, name in pairs}) < len(pairs):
        raise DataError("columns gives one column two roles. Name a different column for each.")
    return {key.lower(): value for key, value in pairs}


def _as_mapping(value: Mapping[str, object] | None, option: str) -> Mapping[str, object]:
    if value is not None and not isinstance(value, Mapping):
        raise DataError(f"{option} must be a dict, not {quoted(value)}.")
    return value or {}
