"""The segmented transformation of the age-at-death distribution."""

import functools
import warnings
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesmort.classical.registered_stad import FEWEST_AGES, ClassicalSTAD, classical_stad
from bayesmort.components import calendar, var, warping
from bayesmort.components.arma import arma, arma_forward
from bayesmort.components.priors import Prior, Priors
from bayesmort.data import MortalityData
from bayesmort.errors import DataError, DataWarning
from bayesmort.models.base import MortalityModel, State

_SERIES = ("s", "log_b_L", "log_b_U")
_DIMS = ("change_year", "series")
_FORECAST_END = 170  # of life, which leaves room for the mode to rise
_classical = functools.lru_cache(maxsize=4)(classical_stad)  # the graph and its start both need it


@dataclass(frozen=True)
class STAD(MortalityModel):
    """Basellini and Camarda's (2015) model of the distribution of ages at death.

        g[t](x) is proportional to f(M + b[t] (x - M - s[t]))
        b[t] = b_L[t] below the year's mode M + s[t], and b_U[t] above it
        m[x, t] = deaths / years lived, in the life table of g[t]

    The standard density f, with its mode M, is the classical estimate and is held fixed. The yearly
    changes of s, log b_L and log b_U are each an ARMA(1,1) with drift. Priors on the three series
    take one value, or three in that order.

    Parameters
    ----------
    first_age
        Age groups that start before it are left out, with a `DataWarning`.
    dynamics
        "arma", or "var" for one VAR(1) of the three changes, with correlated shocks.
    """

    first_age: float = 10
    dynamics: str = "arma"

    fewest_ages: ClassVar[int] = FEWEST_AGES
    default_target_accept: ClassVar[float] = 0.93  # ar and ma can nearly cancel, along a ridge
    _criteria_caveat = (
        "STAD takes its standard from the deaths that it then scores, and holds it fixed, so LOO "
        "and WAIC flatter it. Compare it with other models by a backtest."
    )
    _curves: ClassVar = {
        "s": ("shift of the modal age", "Years"),
        "b_L": ("slope below the mode", "Compression (1 is the standard)"),
        "b_U": ("slope above the mode", "Compression (1 is the standard)"),
    }

    def __post_init__(self) -> None:
        if self.dynamics not in ("arma", "var"):
            raise DataError(f'dynamics is "arma" or "var", not {self.dynamics!r}.')
        if not (isinstance(self.first_age, Real) and float(self.first_age) >= 0):
            raise DataError(f"first_age must be an age in years, not {self.first_age!r}.")
        super().__post_init__()
        var.check_within_one(self.priors, ("ar", "ma", "persistence", "coupling", "correlation"))

    def default_priors(self) -> dict[str, Prior]:
        priors = {
            "drift": Prior("Normal", mu=0, sigma=[0.3, 0.01, 0.01]),
            "volatility": Prior("LogNormal", mu=np.log([0.15, 0.01, 0.015]), sigma=0.6),
        }
        if self.dynamics == "arma":
            return priors | dict.fromkeys(("ar", "ma"), var.correlation_prior(0.35))
        names = ("correlation", "persistence", "coupling")
        return priors | dict.fromkeys(names, var.correlation_prior(0.35))

    def log_rate(self, data: MortalityData, prior: Priors) -> TensorVariable:
        pilot, years = _classical(data), calendar.calendar_years(data)
        pm.modelcontext(None).add_coords({"change_year": years[1:], "series": _SERIES})
        first = pm.Normal("first", 0, pm.Data("first_sd", np.array([5, 0.5, 0.5])), dims="series")
        changes = self._changes(prior)
        path = first + pm.Data("change_sums", np.tri(len(years), len(years) - 1, k=-1)) @ changes
        series = calendar.period_means(path, data)
        s = pm.Deterministic("s", series[:, 0], dims="year")
        below = pm.Deterministic("b_L", pt.exp(series[:, 1]), dims="year")
        above = pm.Deterministic("b_U", pt.exp(series[:, 2]), dims="year")

        mode = pm.Data("standard_mode", pilot.modal_age.dropna("year").to_numpy()[0])
        standard = pm.Data("standard", warping.cubic_pieces(np.log(pilot.standard.to_numpy())))
        weights = warping.quadrature(data)._asdict().items()
        rule = warping.Quadrature(*(pm.Data(f"quadrature_{key}", w) for key, w in weights))
        density = warping.warped_density(pt, standard, rule.nodes, mode + s, below, above)
        return rule.log_rates(pt, density)

    def _changes(self, prior: Priors) -> TensorVariable:
        drift = prior("drift", "series")
        if self.dynamics == "arma":
            ar, ma, volatility = (prior(name, "series") for name in ("ar", "ma", "volatility"))
            return arma("changes", drift, ar, ma, volatility, _DIMS)
        shocks = var.correlated_innovations(prior, "series")
        transition = var.stable_transition(prior, "series", shocks.volatility)
        return var.vector_autoregression(
            "changes", transition, shocks, _DIMS, intercept=drift - transition @ drift,
            first_mean=drift, first_sd=2 * shocks.volatility,
        )  # fmt: skip

    def start(self, data: MortalityData) -> dict[str, np.ndarray]:
        pilot = _classical(data)
        series = np.column_stack([pilot.s, np.log(pilot.b_L), np.log(pilot.b_U)])
        path = calendar.on_calendar(series, data)
        return {"first": path[0], "changes": np.diff(path, axis=0)}

    def project(
        self, state: State, data: MortalityData, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        past, drift, steps = state["changes"], state["drift"], calendar.years_ahead(data, times)
        if self.dynamics == "arma":
            ar, ma, volatility = (state[name] for name in ("ar", "ma", "volatility"))
            changes = arma_forward(past, drift, ar, ma, volatility, steps, rng)
        else:
            changes = drift[:, None] + var.vector_forward(
                past[:, -1] - drift, state["transition"], state["covariance"], steps, rng
            )
        path = (state["first"] + past.sum(axis=1))[:, None] + changes.cumsum(axis=1)
        rule, log_rates = warping.quadrature(data, _FORECAST_END), []
        for s, *log_slopes in calendar.future_means(path, times).transpose(1, 2, 0):  # each year
            mode, slopes = state["standard_mode"] + s, np.exp(log_slopes)
            density = warping.warped_density(np, state["standard"], rule.nodes, mode, *slopes)
            log_rates.append(rule.log_rates(np, density))
        return np.transpose(log_rates)

    def prepare(self, data: MortalityData) -> MortalityData:
        data = super().prepare(data)
        kept = data.ages[data.ages >= self.first_age]
        if len(kept) < self.fewest_ages:
            raise DataError(
                f"STAD needs at least {self.fewest_ages} age groups from age {self.first_age:g} "
                f"up, on both sides of the adult mode, and has {len(kept)}."
            )
        bounds = np.append(kept, kept[-1] + np.nan_to_num(data.widths[-1], posinf=0))
        if (fractional := bounds[bounds % 1 != 0]).size:
            raise DataError(
                f"STAD needs age groups that start and end at whole years, not {fractional[0]:g}. "
                "Merge them with regroup_ages, or raise first_age."
            )
        if len(kept) == len(data.ages):
            return data
        note = f"STAD models ages at death from {kept[0]:g} up, and leaves out younger ages."
        warnings.warn(
            f"{note} Its life expectancies start there. To choose the ages yourself, use "
            f"data.select(ages=({kept[0]:g}, None)) or STAD(first_age=...).",
            DataWarning,
            stacklevel=3,
        )
        return super().prepare(data.select(ages=(kept[0], None)).with_note(note))

    def classical(self, data: MortalityData) -> ClassicalSTAD:
        """The paper's own estimate, step by step. A fit to `data` uses its standard."""
        return classical_stad(self.prepare(data))
