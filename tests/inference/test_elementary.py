import numpy as np

from bayesmort.inference import elementary

exp, log = (np.frompyfunc(function, 1, 1) for function in (elementary.exp, elementary.log))


def test_they_match_numpy_over_the_whole_range():
    x = np.random.default_rng(1).uniform(-1, 1, 2000) * np.geomspace(1e-9, 700, 2000)
    np.testing.assert_allclose(exp(x).astype(float), np.exp(x), rtol=1e-13)
    np.testing.assert_allclose(log(np.exp(x)).astype(float), np.log(np.exp(x)), rtol=1e-15)


def test_what_has_no_finite_value_gets_none():
    assert [elementary.exp(x) for x in (701.0, np.inf)] == [np.inf, np.inf]
    assert 0 <= elementary.exp(-np.inf) < 1e-300
    assert np.isnan(elementary.exp(np.nan))
    assert np.isnan([elementary.log(x) for x in (0.0, -1.0, np.inf, np.nan)]).all()
