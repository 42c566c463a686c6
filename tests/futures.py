"""A graph's future, and whether it has the distribution of a fit's forecasts."""

import warnings

import numpy as np
import pymc as pm
from pymc.exceptions import ImplicitFreezeWarning
from scipy import stats

from bayesmort.inference.graphs import INTERPRETED

SEEDS = 20
CHANCE = 1e-5  # that one figure of a right future lies beyond its bound


def drawn(fit, graph, name="future_log_rate", mode=INTERPRETED):
    # PyMC points out that variables downstream of an intervention keep their draws, as they should.
    with warnings.catch_warnings(action="ignore", category=ImplicitFreezeWarning):
        return pm.sample_posterior_predictive(
            fit.idata, graph, var_names=[name], predictions=True, random_seed=1,
            progressbar=False, compile_kwargs={"mode": mode} if mode else None,
        )["predictions"][name]  # fmt: skip


def distance(values, others):
    """The furthest that a mean or a spread of `values` lies from those of `others`, over its bound.

    Each is (chain, draw, ..., age, year), from the same posterior draws. The others' scatter is the
    Monte Carlo error.
    """

    def series(x):
        ends = np.asarray(x)[..., [0, -1]].reshape(x.shape[0] * x.shape[1], -1, x.shape[-2], 2)
        return np.hstack([ends[:, 0, 0], ends[:, -1, -1], ends.mean(axis=(1, 2))])

    every = np.array([series(x) for x in (values, *others)])
    spread = np.abs(every - np.median(every, axis=(0, 1))).mean(axis=1)
    ours, *theirs = np.hstack([every.mean(axis=1), np.log(spread)])
    error = np.std(theirs, axis=0, ddof=1) * np.sqrt(1 + 1 / len(theirs))
    bound = stats.t.isf(CHANCE / 2, len(theirs) - 1) * error
    return np.max(np.abs(ours - np.mean(theirs, axis=0)) / (bound + 1e-9))


def forecasts(fit, horizon, **scenario):
    return [np.log(fit.forecast(horizon, seed, **scenario).rates) for seed in range(SEEDS)]


def assert_like_forecasts(future, fit, **scenario):
    others = forecasts(fit, future.shape[-1], **scenario)
    assert future.dims == (*others[0].dims[:-1], "future_year")
    assert future["future_year"].values.tolist() == others[0]["year"].values.tolist()
    assert distance(future, others) < 1
