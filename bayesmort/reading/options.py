"""What the user asked of `read`, and the notes that it keeps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import inf
from numbers import Real
from typing import Any

from bayesmort.data.labels import fold
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError

LABEL_ROLES = ("year", "age", "sex", "region", "measure")
VALUE_ROLES = ("deaths", "exposure", "population", "rate", "q", "value")
ROLES = LABEL_ROLES + VALUE_ROLES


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
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Folded names that some table had. An option may apply to only one of two files.
    matched: set[str] = field(default_factory=set)
    available: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.population not in (None, "start", "mid", "end"):
            raise DataError(f"population must be start, mid or end, not {quoted(self.population)}.")
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal must be '.' or ',', not {quoted(self.decimal)}.")
        if self.per is not None and not (isinstance(self.per, Real) and 0 < self.per < inf):
            raise DataError(f"per must be a positive number such as 1000, not {quoted(self.per)}.")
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

    def role_of(self, name: str) -> str | None:
        """The role that `columns=` gives to a column or a measure of this name."""
        for role, wanted in self.columns.items():
            if fold(wanted) == fold(name):
                self.matched.add(fold(name))
                return role
        return None

    def is_summed(self, name: str) -> bool:
        """Whether `sum_over=` names this column, or the one whose codes it holds."""
        return fold(name).removesuffix(" code") in map(fold, self.sum_over)

    def check_all_matched(self) -> None:
        named = {"columns": self.columns.values(), "where": self.where, "sum_over": self.sum_over}
        for option, names in named.items():
            if absent := [name for name in names if fold(name) not in self.matched]:
                raise DataError(
                    f"{option} names {quoted(absent[0])}, and there is no such column. There are "
                    f"{listing(dict.fromkeys(self.available), 30, quote=True)}."
                )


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


def as_roles(columns: Mapping[str, object] | None) -> dict[str, str]:
    """`columns=` as role: name. It may also come as name: role, the way pandas renames."""
    pairs = [(str(key), str(value)) for key, value in as_mapping(columns, "columns").items()]
    if not all(key.lower() in ROLES for key, _ in pairs) and all(v in ROLES for _, v in pairs):
        pairs = [(value, key) for key, value in pairs]
    if wrong := [key for key, _ in pairs if key.lower() not in ROLES]:
        raise DataError(f"{quoted(wrong[0])} is not a role. Use {listing(ROLES, len(ROLES))}.")
    if len({fold(name) for _, name in pairs}) < len(pairs):
        raise DataError("columns gives one column two roles. Name a different column for each.")
    return {key.lower(): value for key, value in pairs}


def as_mapping(value: Mapping[str, object] | None, option: str) -> Mapping[str, object]:
    if value is not None and not isinstance(value, Mapping):
        raise DataError(f"{option} must be a dict, not {quoted(value)}.")
    return value or {}
