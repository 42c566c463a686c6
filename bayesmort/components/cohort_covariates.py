"""`CohortCBD`'s covariates by year of birth, and scenarios for the cohorts still to come."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from bayesmort.data.wording import count, listing, quoted
from bayesmort.errors import DataError
from bayesmort.reading.covariates import read_covariates


@dataclass(frozen=True)
class CohortCovariates:
    """Each covariate's values by year of birth, in order.

    Between the years given a covariate is interpolated linearly. Before the first and after the
    last it stays as it is there.
    """

    values: dict[str, dict[int, float]]

    @classmethod
    def read(cls, source: Any) -> "CohortCovariates":
        """From anything that `read_covariates` takes, or from `to_dict`."""
        if isinstance(source, CohortCovariates):
            return source
        table = read_covariates(source, "cohort", ["cohort"]).set_index("cohort").sort_index()
        table = table.set_axis(table.index.astype(int))
        return cls({str(name): values.dropna().to_dict() for name, values in table.items()})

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
        later = {} if given is None else CohortCovariates.read(given).values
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

    def held(self, cohorts: np.ndarray, given: Any = None, decline: Any = None) -> list[str]:
        """A sentence on each covariate whose last value must stand for later `cohorts`."""
        paths = self.values | ({} if given is None else CohortCovariates.read(given).values)
        return [
            f"The covariate {name} ends with births in {max(known)}, and is held at that value "
            "after it. To say what it does, give fit.forecast covariates= or decline=."
            for name, known in paths.items()
            if max(known) < cohorts[-1] and name not in self._rates(decline)
        ]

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
