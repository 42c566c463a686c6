"""Figures that later code must repeat: densities, names and forecasts. All data are simulated.

`python -m tests.pinned.measure` adds the figures of new cases, and leaves the others as they are.
To correct a result on purpose, delete its entry first, and say in docs/upgrading.md what moves.
"""

import functools
import json
import zlib
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.graph import graph_replace

import bayesmort as bm
from bayesmort.catalogue import MODELS
from bayesmort.inference.graphs import evaluate, flat_draws
from tests import simulated, together
from tests.fits import case
from tests.saved_fits.make import FOLDER as SAVED

FOLDER = Path(__file__).parent
FUTURES, AHEAD = 4000, np.array([1, 10, 40])


def whole_lives():
    """Five-year groups from birth to an open one, in uneven years through a declared crisis."""
    ages, years = np.r_[0, 1, 5:95:5], np.r_[2010, 2012, 2015:2024]
    return simulated.table(ages, years, exposure=2e5)


def several(**labels):
    return together.simulate(labels, np.arange(2015, 2023)).data.regroup_ages(range(60, 90, 5))


BOTH = {"sex": together.SEXES, "region": ["a", "b", "c"]}
SUMS = {
    "whole lives": lambda: (bm.LocalTrend(), whole_lives()),
    "options": lambda: (bm.LocalTrend(0.5, 0.3, [2016], 1, likelihood="poisson"), whole_lives()),
    "first edition": lambda: (bm.LocalTrend(edition=1), whole_lives()),
    "regions": lambda: (bm.Coherent(), several(region=BOTH["region"])),
    "sexes and regions": lambda: (bm.Coherent(), several(**BOTH)),
    "books": lambda: (bm.Coherent(reference="b"), several(region=BOTH["region"])),
    "books by sex": lambda: (bm.Coherent(reference="b"), several(**BOTH)),
}
GRAPHS = {name: functools.partial(case, name) for name in MODELS} | SUMS
FITS = {f"{file.parent.name}/{file.stem}": file for file in sorted(SAVED.glob("format-*/*.nc"))}


def point(graph, seed):
    """A value of each free variable near its prior's centre, which depends on its name alone."""
    centres = evaluate([pm.distributions.distribution.support_point(x) for x in graph.free_RVs])
    values = {}
    for rv, centre in zip(graph.free_RVs, centres, strict=True):
        rng = np.random.default_rng([seed, zlib.crc32(rv.name.encode())])
        if hasattr(rv.tag, "prior"):
            values[rv.name] = centre * (1 - 0.05 * rng.random(centre.shape))
        else:
            values[rv.name] = 0.01 * rng.normal(size=centre.shape)
        if (paths := rv.name.replace("_changes", "_paths")) != rv.name and paths in graph:
            basis = graph[paths].get_value()  # eigenvectors, whose signs are the processor's
            values[rv.name] *= np.sign(basis @ np.exp(np.linspace(0, 3, basis.shape[1])))
    return values


def log_density(name):
    """The log prior and the log-likelihood at two points, and the names that a fit would hold."""
    model, data = GRAPHS[name]()
    graph = model.build(data)
    plain = remove_value_transforms(graph)
    parts, found = plain.logp([*plain.free_RVs, *plain.observed_RVs], sum=False), []
    for seed in (1, 2):
        given = {
            plain.rvs_to_values[plain[k]]: pt.constant(x) for k, x in point(graph, seed).items()
        }
        given = {variable: variable.type.filter_variable(x) for variable, x in given.items()}
        totals = [float(x.sum()) for x in evaluate(graph_replace(parts, given, strict=False))]
        found += [sum(totals[: len(given)]), sum(totals[len(given) :])]
    dims = {key: list(graph.named_vars_to_dims.get(key, ())) for key in graph.named_vars}
    return {"logp": found, "dims": dims}


def state_of(name):
    """A model, its data, and one draw: a saved fit's first, or a seeded point."""
    if name in FITS:
        fit = bm.load(FITS[name])
        draw = {key: values[0] for key, values in flat_draws(fit.posterior).items()}
        return fit.model, fit.data, fit._constants, draw
    model, data = SUMS[name]()
    graph = model.build(data)
    draw = point(graph, 1)
    given = {graph[key]: graph[key].type.filter_variable(pt.constant(x)) for key, x in draw.items()}
    values = evaluate(graph_replace(graph.deterministics, given, strict=False))
    draw |= {x.name: value for x, value in zip(graph.deterministics, values, strict=True)}
    return model, data, {x.name: x.get_value() for x in graph.data_vars}, draw


def forecast(name, seed):
    """Means and variances (figure,) of one draw's futures, each with its standard error.

    The figures are log rates of the first and last population and their gap, at three ages and
    horizons, under the model's own path and any long-term rate.
    """
    model, data, constants, draw = state_of(name)
    state = constants | {key: np.broadcast_to(x, (FUTURES, *x.shape)) for key, x in draw.items()}
    times, figures = data.times[-1] + np.arange(1, AHEAD[-1] + 1), []
    for scenario in [{}, *[{"long_term_rate": 0.01}] * isinstance(model, bm.LocalTrend)]:
        future = model.project(state, data, times, np.random.default_rng(seed), **scenario)
        some = future[..., [0, len(data.ages) // 2, -1], :][..., AHEAD - 1].reshape(FUTURES, -1, 9)
        figures += [some[:, 0], *[some[:, -1], some[:, -1] - some[:, 0]] * (some.shape[1] > 1)]
    values = np.hstack(figures)
    both = np.hstack([values, (values - values.mean(axis=0)) ** 2])
    return {"mean": both.mean(axis=0), "error": both.std(axis=0) / np.sqrt(FUTURES)}


def first_edition():
    """Single draws of the first edition's forecast, which keeps its random numbers."""
    fit = bm.load(FITS["format-1/local-trend"])
    paths = (fit.forecast(30, seed=1, **x).rates for x in ({}, {"long_term_rate": 0.01}))
    return [float(x) for rates in paths for x in rates.to_numpy().ravel()[::211]]


def pinned(name):
    file = FOLDER / f"{name}.json"
    return json.loads(file.read_text()) if file.exists() else {}


def _add(name, keys, measure):
    known = pinned(name)
    known |= {key: measure(key) for key in keys if key not in known}
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in known.items())
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _short(figures):
    return {key: [float(f"{x:.6g}") for x in values] for key, values in figures.items()}


if __name__ == "__main__":
    _add("densities", GRAPHS, log_density)
    _add("forecasts", [*FITS, *SUMS], lambda name: _short(forecast(name, seed=1)))
    _add("draws", ["first edition"], lambda _: first_edition())
