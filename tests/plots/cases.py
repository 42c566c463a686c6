"""Simulated results that need no sampler, and ways to read a chart."""

import io
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd

import bayesmort as bm
from bayesmort.components.likelihoods import LIKELIHOODS
from bayesmort.data.future import future_grid, on_grid
from tests import simulated

AWKWARD = ["<script>alert(1)</script>", "$x$", "=1+1", r"$\frac{$", "_under"]
FACTORS = np.linspace(0.8, 1.2, 41)  # the draws' median is 1, and their 95% interval 0.81-1.19


class Steady:
    """A projection whose draws are `FACTORS` times the crude rates, which then fall 2% a year."""

    def __init__(self, data):
        self.data = data

    def past(self):
        return on_grid(np.multiply.outer(FACTORS, self.data.rates.values), self.data.rates, 1, "m")

    def future(self, horizon):
        grid = future_grid(self.data, horizon)
        fall = 0.98 ** (grid["year"].values - self.data.years[-1])
        return on_grid(self.past().values[0, ..., -1:] * fall, grid, 1, "rate")


def steady(data, horizon=5):
    return bm.Forecast(Steady(data), horizon, LIKELIHOODS["poisson"], np.zeros(len(FACTORS)))


def flat(rates, regions=None, years=(2000, 2001, 2002)):
    """One rate at all ages in each region, so that life expectancy is its reciprocal."""
    ages = np.arange(60, 100)
    rate = np.multiply.outer(rates, np.ones((len(ages), len(years))))
    return bm.MortalityData.from_arrays(
        deaths=1e4 * rate, exposure=1e4 + 0 * rate, ages=ages, years=years, regions=regions,
        open_last=True,
    )  # fmt: skip


def regional_frame(names):
    """Simulated regions, each with higher rates than the one before."""
    frame = simulated.table().to_frame()
    return pd.concat(
        frame.assign(region=name, exposure=frame["exposure"] / (1 + at / 10))
        for at, name in enumerate(names)
    )


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label() == label)
    return np.array(found.get_xydata())


def svg_texts(source):
    return [text.text for text in ElementTree.fromstring(source).findall(".//{*}text")]


def printed(ax):
    """Every text in the figure once it is drawn. Mathematics would be broken into glyphs."""
    file = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(file, format="svg")
    return [text.strip() for text in svg_texts(file.getvalue()) if text]
