"""Deaths above those that a forecast from earlier years expected."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

import bayesmort
from bayesmort.data import MortalityData
from bayesmort.data.dims import in_order, labelled
from bayesmort.data.populations import only, own_labels
from bayesmort.data.wording import age_span, count, listing, runs, year_span
from bayesmort.demography import life_expectancy
from bayesmort.errors import DataError, DataWarning
from bayesmort.results.intervals import SAMPLE_DIMS, intervals

if TYPE_CHECKING:  # charts of data import this, and must not load PyMC
    from bayesmort.results.forecast import Forecast

COUNTS = ["observed", "expected", "excess"]


def excess_deaths(forecast: "Forecast", data: MortalityData, seed: int | None = None) -> xr.Dataset:
    """Observed deaths, less those that the forecast would give the same people, in each draw.

    Parameters
    ----------
    forecast : Forecast
        From a fit to the years before the event. Any crises that it holds are left out, as
        with `fit.forecast(..., crises=False)`.
    data : MortalityData
        Deaths and exposures of later years. The forecast's own populations, ages and years are
        picked out, causes are added up, and finer age groups are merged into its own.
    seed : int, optional
        For the noise in the expected counts.

    Returns
    -------
    Dataset (chain, draw, [sex], [region], age, year)
        `observed` deaths, which have draws only if some are censored; `expected` deaths, with count
        noise; their difference, `excess`; and `p_score`, the excess as a percentage of the
        expected. Sum the first three over any dims for a total. A cell with no known count is NaN
        in all four. `life_expectancy_loss`, which has no age, is in years at the first age.

    Examples
    --------
    >>> import bayesmort as bm
    >>> men = bm.datasets.denmark().select(sex="male", ages=(65, 89), years=(1990, 2012))
    >>> fit = bm.LocalTrend().fit(men.select(years=(1990, 2010)), "laplace", seed=1, draws=100)
    >>> excess = bm.excess_deaths(fit.forecast(2), men, seed=1)
    >>> bm.excess_table(excess, by="year")["year"].tolist()
    [2011, 2012]
    """
    doubts: list[str] = []
    data = _matching(forecast, data, doubts)
    forecast = forecast._calm()
    is_empty = (data.exposure == 0) & ~(data.dataset["deaths"] > 0)
    is_known = ~data.missing | is_empty
    if n_unknown := int((~is_known).sum()):
        doubts.append(
            f"{count(n_unknown, 'cell')} with no known deaths or exposure are left out of the "
            "observed and the expected deaths alike, so totals do not cover everyone."
        )
    exposure = data.exposure.where(is_known)
    expected = forecast.deaths(exposure, seed)
    observed = data.deaths.where(~is_empty, 0)
    if n_censored := int(data.censored.sum()):
        observed = observed.fillna(expected.clip(data.lower, data.upper).where(data.censored))
        observed = observed.transpose(*expected.dims)
        doubts.append(
            f"{count(n_censored, 'count')} are known only within a range. Each is taken as the "
            "value in it that is nearest to the expected one, which draws the excess toward zero."
        )
    rates = forecast.rates.sel({dim: expected[dim] for dim in data.dims})
    excess = -(expected - observed)  # in the order of the draws' dims
    # A draw may expect no death in a small cell, and its mean then stands in.
    base = expected.where(expected > 0, rates * exposure).where(exposure > 0)
    variables = {
        "observed": observed.assign_attrs(units="deaths"),
        "expected": expected.assign_attrs(units="deaths"),
        "excess": excess.assign_attrs(units="deaths"),
        "p_score": (100 * excess / base).assign_attrs(units="percent"),
        "life_expectancy_loss": _loss(data, rates, observed, expected),
    }
    baseline = year_span(forecast.data.years, forecast.data.year_widths)
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    cautions = "\n".join([*doubts, *forecast.cautions])
    return xr.Dataset(variables, attrs={"baseline": baseline, "cautions": cautions})


def joined(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """The excess of populations that were fitted apart, along their dims."""
    if len(parts) == 1:
        return parts[0]
    apart = [dim for dim in labelled(parts[0]) if dim not in parts[0].dims]
    apart = [dim for dim in apart if len({part[dim].item() for part in parts}) > 1]
    whole = xr.merge(
        [part.expand_dims(apart) for part in parts], join="outer", compat="no_conflicts"
    )
    order = {dim: list(dict.fromkeys(part[dim].item() for part in parts)) for dim in apart}
    whole = whole.sel(order).transpose(*in_order(whole["excess"].dims))
    doubt = (
        "The populations were fitted apart, so the intervals of their totals are too narrow. Fit "
        "them together with Coherent (--model coherent)."
    )
    warnings.warn(doubt, DataWarning, stacklevel=2)
    lines = (line for part in parts for line in part.attrs["cautions"].splitlines())
    return whole.assign_attrs(cautions="\n".join(dict.fromkeys([*lines, doubt])))


def excess_table(
    excess: xr.Dataset, by: str | Sequence[str] = (), probs: float | Sequence[float] = 0.95
) -> pd.DataFrame:
    """Totals of excess deaths, with their intervals.

    Parameters
    ----------
    excess : Dataset
        From `excess_deaths`, or a part of one.
    by : str or sequence of str
        Dims to keep, such as "sex", "age" and "year". The others are summed in each draw.
    probs : float or sequence of float
        The probability inside each interval.

    Returns
    -------
    DataFrame
        Those dims and `observed`. Then `expected` and `excess` in deaths and `p_score` in percent,
        each a median that is followed by its ends, such as `excess_lower_95`.
    """
    by, dims = [by] if isinstance(by, str) else list(by), excess["excess"].dims[2:]
    if not set(by) <= set(dims):
        raise DataError(
            f"The excess has the dims {listing(dims)}, so it cannot be split by {listing(by)}. To "
            "keep a dim, select with a list: .sel(year=[2020])."
        )
    totals = excess[COUNTS].sum([dim for dim in dims if dim not in by]).reset_coords(drop=True)
    totals = totals.transpose(*SAMPLE_DIMS, *by)
    mean = totals["expected"].mean(SAMPLE_DIMS)
    base = totals["expected"].where(totals["expected"] > 0, mean)
    totals["p_score"] = (100 * totals["excess"] / base.where(mean > 0)).fillna(0)
    table = intervals(totals["observed"].broadcast_like(totals["excess"]), ())
    table = table.rename(columns={"median": "observed"})
    for name in ("expected", "excess", "p_score"):
        for column, values in intervals(totals[name], probs).drop(columns=by).items():
            table[name if column == "median" else f"{name}_{column}"] = values
    table.loc[np.ravel(mean == 0), table.columns.str.startswith("p_score")] = np.nan
    is_unknown = excess["excess"].isel(chain=0, draw=0).isnull()
    is_unknown = is_unknown.all([dim for dim in dims if dim not in by]).transpose(*by)
    table.loc[np.ravel(is_unknown), table.columns.difference(by)] = np.nan
    return table


def _matching(forecast: "Forecast", data: MortalityData, doubts: list[str]) -> MortalityData:
    """The cells of `data` that the forecast covers. `doubts` is told of later ones left out."""
    if not (isinstance(forecast, bayesmort.Forecast) and isinstance(data, MortalityData)):
        raise DataError(
            "excess_deaths takes a forecast, such as fit.forecast(3), and then the MortalityData "
            "of the years that it covers."
        )
    if not data.has_counts:
        raise DataError("Excess deaths need deaths and exposures, and these data are rates alone.")
    fitted, years = forecast.data, forecast.rates["year"].to_numpy()
    if not np.isin(data.years, years).any():
        raise DataError(
            f"The data cover {runs(data.years)}, and the forecast {runs(years)}. Fit the years "
            "before those of the excess, and forecast through them."
        )
    if (beyond := data.years[data.years > years[-1]]).size:
        doubts.append(
            f"The data of {runs(beyond)} lie past the forecast's horizon, and are left out."
        )
    data = data.select(years=(max(years[0], data.years[0]), min(years[-1], data.years[-1])))
    fitted = fitted.all_causes()
    data = data if fitted.cause else data.all_causes()
    for dim in dict.fromkeys([*labelled(fitted.dataset), *labelled(data.dataset)]):
        own, several, given = own_labels(fitted).get(dim), fitted.labels(dim), data.labels(dim)
        single = own_labels(data).get(dim)
        if several and given and (shared := [name for name in several if name in given]):
            if strangers := set(given) - {*several, "total"}:
                doubts.append(
                    f"The forecast has no {dim} {listing(sorted(strangers))}, which is left out."
                )
            data = only(data, dim, shared)
        elif own and given:
            data = only(data, dim, own)
        elif several or given or (own and single and own != single):
            raise DataError(
                f"The forecast's {dim} is {listing(several) or own or 'not given'}, and the data's "
                f"is {listing(given) or single or 'not given'}. Select the same in both."
            )
    end = fitted.ages[-1] + fitted.widths[-1]
    covered = data.ages[(data.ages >= fitted.ages[0]) & (data.ages < end)]
    if covered.size and len(covered) < len(data.ages):
        data = data.select(ages=(covered[0], covered[-1]))
    if not np.isin(data.ages, fitted.ages).all():
        if not np.isin(fitted.ages, data.ages).all():
            raise DataError(
                f"The data's age groups ({age_span(data.ages, data.widths)}) cannot be merged into "
                f"the forecast's ({age_span(fitted.ages, fitted.widths)}). Group both alike."
            )
        data = data.regroup_ages(fitted.ages)
    return data


def _loss(
    data: MortalityData, rates: xr.DataArray, observed: xr.DataArray, expected: xr.DataArray
) -> xr.DataArray:
    """Period life expectancy on the expected deaths, less that on the observed ones."""
    to_age = None if data.open_ended else data.ages[-1] + data.widths[-1]
    typical = rates.mean(SAMPLE_DIMS)  # for cells with no rate of their own

    def expectancy(deaths: xr.DataArray) -> xr.DataArray:
        crude = deaths / data.exposure.where(~data.missing)
        is_usable = crude.notnull() & ((crude > 0) | np.isfinite(rates["age_width"]))
        return life_expectancy(crude.where(is_usable, typical), to_age=to_age)

    without = expectancy(expected)
    return (without - expectancy(observed)).assign_attrs(without.attrs)
