import warnings

import numpy as np
import pytest
from scipy import stats

import bayesmort as bm
from bayesmort.inference.closeness import interval_error
from bayesmort.results.probes import summarise
from tests import simulated

SIZE = 2000


def error(gradients):
    """Of a standard normal approximation, for a quantity that depends on the first coordinate."""
    rng = np.random.default_rng(1)
    return interval_error(
        gradients, np.zeros(SIZE), np.ones(SIZE), lambda z: 5 + 3 * z[..., :1], rng
    )


@pytest.mark.parametrize(("shift", "sd"), [(0, 1), (0.3, 1), (-0.8, 1), (0, 1.1), (0.2, 0.95)])
def test_it_finds_a_normal_posteriors_error_whatever_other_directions_do(shift, sd):
    means, sds = np.full(SIZE, 0.5), np.resize([0.7, 1.4], SIZE)
    means[0], sds[0] = shift, sd
    ends = stats.norm(shift, sd).ppf([0.1, 0.9]) - stats.norm.ppf([0.1, 0.9])
    found = error(lambda z: (means - z) / sds**2)
    assert found == pytest.approx(np.abs(ends).max(), rel=0.25, abs=1e-9)


def test_impossible_draws_give_the_worst_figure():
    assert error(lambda z: np.where(z > 3, np.nan, -z)) == np.inf


@pytest.mark.xdist_group("lee-carter")
@pytest.mark.parametrize("method", ["laplace", "advi"])
def test_a_well_determined_fit_is_ok(method):
    fit = bm.LeeCarter().fit(simulated.table(), method, seed=1, draws=10)
    assert fit.diagnostics.ok
    assert 0 < fit.diagnostics.forecast_error < 0.5


@pytest.mark.xdist_group("lee-carter")
@pytest.mark.parametrize("quirk", ["needs a scenario", "draws by rejection"])
def test_a_projection_that_cannot_be_repeated_raises_no_false_alarm(quirk):
    class Quirky(bm.LeeCarter):
        def project(self, state, data, times, rng):
            if quirk == "needs a scenario":
                raise bm.DataError("Give a scenario.")
            rng.poisson(1000 * state["volatility"])
            return super().project(state, data, times, rng)

    fit = Quirky().fit(simulated.table(), "laplace", seed=1, draws=10)
    assert 0 < fit.diagnostics.forecast_error < 0.5


@pytest.mark.xdist_group("lee-carter")
@pytest.mark.slow
def test_an_approximation_that_nuts_contradicts_is_not_ok():
    # Danish women hardly improved in these years, which leaves the age pattern of change loose.
    data = bm.datasets.denmark().select(sex="female", ages=(60, 79), years=(1980, 1992))
    with pytest.warns(bm.ConvergenceWarning) as caught:
        fits = [bm.LeeCarter().fit(data, x, seed=1, draws=400) for x in ("laplace", "nuts")]
    rough, exact = (summarise(np.log(np.vstack(x.forecast(10).rates.to_numpy()))) for x in fits)
    apart = np.quantile(exact, [0.1, 0.9], axis=0) - np.quantile(rough, [0.1, 0.9], axis=0)
    assert np.abs(apart / rough.std(axis=0)).max() > 0.6  # it is 1.05, give or take 0.1
    assert not fits[0].diagnostics.ok
    assert "too rough to forecast from" in str(caught[0].message)


@pytest.mark.slow
def test_a_false_mode_is_not_ok():
    # With exact rates the first edition puts the trend into shocks, and e60 two years too low.
    last = bm.datasets.denmark().select(sex="female", ages=(60, 99)).rates.sel(year=2012)
    rates = last.to_numpy()[:, None] * 0.985 ** np.arange(10)
    data = bm.MortalityData.from_arrays(
        rate=rates, ages=range(60, 100), years=range(2012, 2022), open_last=True
    )
    with warnings.catch_warnings(action="ignore"):
        fit = bm.LocalTrend(edition=1).fit(data, "laplace", seed=1, draws=50)
    is_right = abs(fit.forecast(1).life_expectancy(60).median() - 25.54) < 0.1
    assert is_right or "too rough" in str(fit.diagnostics)
