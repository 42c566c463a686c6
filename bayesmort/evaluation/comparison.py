"""Rank fits of the same cells by LOO or WAIC."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from arviz_stats.utils import ELPDData

from bayesmort.components.likelihoods import Likelihood, LogNormal
from bayesmort.data import MortalityData
from bayesmort.data.populations import describe_populations
from bayesmort.data.wording import age_span, year_span
from bayesmort.errors import DataError
from bayesmort.evaluation.jobs import Sampling
from bayesmort.evaluation.stacking import stacking_weights
from bayesmort.models.base import MortalityModel
from bayesmort.results import criteria
from bayesmort.results.fit import Fit

CRITERIA = {"loo": criteria.loo, "waic": criteria.waic}


@dataclass(frozen=True)
class Assessment:
    """What a comparison needs of one fit. It holds no draws."""

    estimate: ELPDData
    method: str
    converged: bool
    caveats: list[str]


def compare(fits: Mapping[str, Fit], criterion: str = "loo") -> pd.DataFrame:
    """Rank fits by how well each predicts a cell that it has not seen.

    This measures interpolation. To choose a forecaster, use `backtest`.

    Parameters
    ----------
    fits
        Two or more by name, of the same data, and all of counts or all of log rates.
    criterion
        "loo" or "waic".

    Returns
    -------
    DataFrame
        A row for each model, best first: `elpd` (the expected log predictive density, summed over
        cells) and its standard error `se`; `p`, the effective number of parameters; `elpd_diff`
        from the best and its standard error `dse`; the stacking `weight`; `unreliable_cells`;
        `method`; `converged`; and `caveats`, which are also given as warnings.

    Examples
    --------
    >>> import warnings
    >>> import bayesmort as bm
    >>> men = bm.datasets.denmark().select(sex="male", ages=(70, 79), years=(1995, 2012))
    >>> models = {"usual": bm.LeeCarter(), "poisson": bm.LeeCarter(likelihood="poisson")}
    >>> fits = {name: model.fit(men, "laplace", 1, draws=200) for name, model in models.items()}
    >>> with warnings.catch_warnings(action="ignore"):  # the table holds the caveats too
    ...     table = bm.compare(fits)
    >>> sorted(table.index), round(float(table["weight"].sum()), 2)
    (['poisson', 'usual'], 1.0)
    """
    if criterion not in CRITERIA:
        raise ValueError(f'criterion is "loo" or "waic", not {criterion!r}.')
    if not isinstance(fits, Mapping) or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise DataError('compare takes fits by name, as in {"lc": model.fit(data), "cbd": other}.')
    check_comparable({name: (fit.data, fit.likelihood) for name, fit in fits.items()})
    table = rank({name: assess(fit, criterion) for name, fit in fits.items()})
    for name, caveats in table["caveats"].items():
        if caveats:
            warnings.warn(f"{name}: {caveats}", UserWarning, stacklevel=2)
    return table


def fit_and_assess(
    sampling: Sampling, criterion: str, model: MortalityModel, data: MortalityData
) -> Assessment:
    """A worker's share of a comparison."""
    return assess(sampling.fit(model, data), criterion)


def assess(fit: Fit, criterion: str) -> Assessment:
    """A fit's criterion, and the reasons to doubt it."""
    estimate = CRITERIA[criterion](fit)
    return Assessment(estimate, fit.method, fit.diagnostics.ok, criteria.caveats(fit, estimate))


def rank(assessments: Mapping[str, Assessment]) -> pd.DataFrame:
    """The table that `compare` returns."""
    ranked = dict(sorted(assessments.items(), key=lambda item: -item[1].estimate.elpd))
    cells = np.column_stack([each.estimate.elpd_i for each in ranked.values()])
    differences, rows = cells - cells[:, :1], []
    for (name, each), difference, weight in zip(
        ranked.items(), differences.T, stacking_weights(cells), strict=True
    ):
        rows.append(
            {
                "model": name,
                "elpd": each.estimate.elpd,
                "se": each.estimate.se,
                "p": each.estimate.p,
                "elpd_diff": difference.sum(),
                "dse": np.sqrt(difference.size * difference.var()),
                "weight": weight,
                "unreliable_cells": criteria.unreliable_cells(each.estimate),
                "method": each.method,
                "converged": each.converged,
                "caveats": " ".join(each.caveats),
            }
        )
    return pd.DataFrame(rows).set_index("model")


def check_comparable(fitted: Mapping[str, tuple[MortalityData, Likelihood]]) -> None:
    """Refuse models whose log-likelihoods are not densities of the same values."""
    if len(fitted) < 2:
        raise DataError(f"A comparison needs two models or more, and has {len(fitted)}.")
    (first, (data, likelihood)), *others = fitted.items()
    for name, (other_data, other) in others:
        if other_data != data:
            ours, theirs = _extent(data), _extent(other_data)
            found = (
                f"different data for {ours}. Fit both to one MortalityData."
                if ours == theirs
                else f"different cells: {ours}, and {theirs}. Fit both to the cells that they "
                "share, with data.select(ages=..., years=...)."
            )
            raise DataError(f"{first} and {name} were fitted to {found}")
        if isinstance(likelihood, LogNormal) != isinstance(other, LogNormal):
            raise DataError(
                f"{first} is {likelihood.name} and {name} is {other.name}, and a probability of "
                "counts cannot be compared with a density of log rates. Give both a likelihood of "
                'one kind, such as likelihood="negative_binomial", or use a backtest, which scores '
                "both on counts."
            )


def _extent(data: MortalityData) -> str:
    ages, years = age_span(data.ages, data.widths), year_span(data.years, data.year_widths)
    return " ".join([*describe_populations(data), f"ages {ages} in {years}"])
