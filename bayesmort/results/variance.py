"""How much of a crude rate's variance is chance in the count, and how much is the rate's own."""

import xarray as xr

from bayesmort.components.likelihoods import Poisson
from bayesmort.errors import DataError
from bayesmort.results.exposures import aligned
from bayesmort.results.fit import Fit
from bayesmort.results.forecast import Forecast
from bayesmort.results.intervals import SAMPLE_DIMS


def variance_split(result: Fit | Forecast, exposure: xr.DataArray | None = None) -> xr.Dataset:
    """Andersson and Lindholm's (2020) split of the variance of deaths / exposure, in each cell.

        Var(deaths / exposure) = E(m) / exposure + Var(m) + E(dispersion^2 m^2)

    Parameters
    ----------
    result
        A fit or a forecast of any model, with a Poisson or negative binomial likelihood.
    exposure
        For a forecast, person-years as in `Forecast.deaths`. A fit uses its own.

    Returns
    -------
    Dataset ([sex], [region], age, year)
        The three terms as `poisson`, `rate` and `overdispersion` (zero under a Poisson
        likelihood), in squared rates per person-year, and `poisson_share` of their sum. Where
        there is no exposure, `poisson` and its share are NaN.
    """
    if not isinstance(result.likelihood, Poisson):
        raise DataError(
            f"A {result.likelihood.name} likelihood has no Poisson part. Fit deaths and exposures "
            'with likelihood="poisson" or "negative_binomial".'
        )
    if isinstance(result, Fit):
        if exposure is not None:
            raise DataError("A fit is split with its own exposure. Pass one only with a forecast.")
        rates, person_years = result.rates, result.data.exposure.to_numpy()
    elif exposure is None:
        raise DataError("The Poisson part of a forecast depends on its exposure: pass one.")
    else:
        rates, person_years = aligned(exposure, result.rates)
    dispersion = xr.DataArray(result.noise.reshape(rates.shape[:2]), dims=SAMPLE_DIMS)
    mean = rates.mean(SAMPLE_DIMS)
    size = mean.copy(data=person_years)
    parts = xr.Dataset(
        {
            "poisson": mean / size.where(size > 0),
            "rate": rates.var(SAMPLE_DIMS),
            "overdispersion": ((rates * dispersion) ** 2).mean(SAMPLE_DIMS),
        }
    )
    return parts.assign(poisson_share=parts["poisson"] / sum(parts.data_vars.values()))
