"""Covariates by year of birth, such as the share who smoked, and scenarios for their future."""

import io
import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesmort.data.wording import count, listing, quoted
from bayesmort.errors import DataError
from bayesmort.reading.formats import files

_YEAR_COLUMNS = ("cohort", "birth_year")
_FORMS = (
    "Give a DataFrame indexed by year of birth with a column for each covariate, a dict such as "
    '{"smoking": {1950: 0.41, 1951: 0.40}}, or a CSV file with a column named cohort.'
)


@dataclass(frozen=True)
class Covariates:
    """Each covariate's values by year of birth, in order.

    Between the years given a covariate is interpolated linearly. Before the first and after the
    last it stays as it is there.
    """

    values: dict[str, dict[int, float]]

    @classmethod
    def read(cls, source: Any) -> "Covariates":
        """From a DataFrame, a named Series, a dict of Series or dicts, or a CSV file's path."""
        if isinstance(source, Covariates):
            return source
        where = "covariates"
        if isinstance(source, str | os.PathLike):
            source, where = _read_csv(source), os.fspath(source)
        if isinstance(source, pd.Series):
            source = {"covariate" if source.name is None else source.name: source}
        if isinstance(source, pd.DataFrame):
            source = _by_birth_year(source, where)
        if not isinstance(source, Mapping | pd.DataFrame) or not len(source.keys()):
            raise DataError(f"{where}: found no covariate. {_FORMS}")
        values = {str(name): _column(v, f"{where}, {quoted(name)}") for name, v in source.items()}
        if len(values) < len(source.keys()):
            raise DataError(f"{where}: two covariates have the same name. Rename one.")
        return cls(values)

    def __repr__(self) -> str:
        spans = (f"{name} {min(known)}-{max(known)}" for name, known in self.values.items())
        return f"<{', '.join(spans)}>"

    def to_dict(self) -> dict[str, dict[int, float]]:
        """A form for JSON that `read` takes back."""
        return self.values

    def at(self, cohorts: np.ndarray) -> np.ndarray:
        """Values (cohort, covariate) for these years of birth."""
        return np.column_stack([_at(known, cohorts) for known in self.values.values()])

    def check(self, cohorts: np.ndarray) -> list[str]:
        """Refuse a covariate that is the same for all `cohorts`; say where values are filled in."""
        notes, span = [], f"{cohorts[0]}-{cohorts[-1]}"
        for name, known in self.values.items():
            given = f"{quoted(name)} is given for births in {min(known)}-{max(known)}"
            if not np.ptp(_at(known, cohorts)):
                raise DataError(
                    f"The covariate {given}, and does not change over the data's cohorts, {span}, "
                    "so its effect cannot be estimated. Index it by year of birth, or leave it out."
                )
            if absent := len(set(cohorts.tolist()) - set(known)):
                notes.append(
                    f"The covariate {given}, and has no value for {count(absent, 'cohort')} of "
                    f"{span}. It is interpolated in gaps, and held constant beyond its ends."
                )
        return notes

    def scenario(self, cohorts: np.ndarray, given: Any = None, decline: Any = None) -> np.ndarray:
        """Values (cohort, covariate) from the last cohort fitted, `cohorts[0]`, onwards.

        A covariate named in `given` or `decline` drops its own later values. It follows those
        given, and after the last of them falls by the share `decline` with each year of birth.
        """
        later = {} if given is None else Covariates.read(given).values
        rates = self._rates(decline)
        if unknown := [name for name in (*later, *rates) if name not in self.values]:
            raise DataError(
                f"The scenario names {quoted(unknown[0])}, and the model's covariates are "
                f"{listing(self.values, quote=True)}."
            )
        last, columns = int(cohorts[0]), []
        for name, known in self.values.items():
            if name in later or name in rates:
                future = _future(name, known, later[name], last) if name in later else {}
                known = {last: float(_at(known, last))} | future
            beyond = np.maximum(cohorts - max(known), 0)
            columns.append(_at(known, cohorts) * (1 - rates.get(name, 0)) ** beyond)
        return np.column_stack(columns)

    def _rates(self, decline: Any) -> dict[str, float]:
        if decline is None:
            return {}
        rates = decline if isinstance(decline, Mapping) else dict.fromkeys(self.values, decline)
        for name, rate in rates.items():
            if not (isinstance(rate, Real) and -1 < float(rate) < 1):
                raise DataError(
                    f"The decline of {quoted(name)} must be a share between -1 and 1, such as 0.03 "
                    f"for 3% a cohort, not {rate!r}."
                )
        return dict(rates)


def _at(known: dict[int, float], cohorts: Any) -> np.ndarray:
    return np.interp(cohorts, list(known), list(known.values()))


def _future(
    name: str, known: dict[int, float], given: dict[int, float], last: int
) -> dict[int, float]:
    """The values given for cohorts after `last`. Earlier ones must be those that were fitted."""
    for year, value in given.items():
        if year <= last and not np.isclose(value, _at(known, year)):
            raise DataError(
                f"The scenario changes {quoted(name)} for those born in {year}, who are part of "
                f"the fit. Give values for births after {last}, or fit again."
            )
    if max(given) <= last:
        raise DataError(
            f"The scenario for {quoted(name)} ends in {max(given)}. Give values by year of birth, "
            f"for births after {last}."
        )
    return {year: value for year, value in given.items() if year > last}


def _read_csv(path: str | os.PathLike[str]) -> pd.DataFrame:
    content, name = files.load(path)
    try:
        return pd.read_csv(io.BytesIO(files.decode(content, name)[0]), skipinitialspace=True)
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise DataError(f"{name} is not a CSV table ({error}). {_FORMS}") from error


def _by_birth_year(table: pd.DataFrame, where: str) -> pd.DataFrame:
    for column in table.columns:
        if str(column).lower() in _YEAR_COLUMNS:
            return table.set_index(column)
    if isinstance(table.index, pd.RangeIndex) and table.index.start == 0:
        raise DataError(f"{where}: found no years of birth. {_FORMS}")
    return table


def _column(values: Any, where: str) -> dict[int, float]:
    """One covariate's finite values by whole year of birth. An empty value is a gap."""
    if not isinstance(values, Mapping | pd.Series):
        raise DataError(f"{where}: the values have no years of birth. {_FORMS}")
    known: dict[int, float] = {}
    for year, value in values.items():
        if pd.isna(value) is True:
            continue
        born, number = _number(year), _number(value)
        if not born.is_integer():
            raise DataError(f"{where}: {quoted(year)} is not a year of birth. {_FORMS}")
        if not np.isfinite(number):
            raise DataError(
                f"{where}: {quoted(value)}, for {born:.0f}, is not a finite number. Keep only the "
                "years of birth and the covariates, for one sex."
            )
        if born in known:
            raise DataError(f"{where}: {born:.0f} appears twice. Keep the rows of one sex.")
        known[int(born)] = number
    if not known:
        raise DataError(f"{where}: there are no values. Leave this covariate out.")
    return dict(sorted(known.items()))


def _number(item: Any) -> float:
    try:
        return float(item)
    except (TypeError, ValueError):
        return np.nan
