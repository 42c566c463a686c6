"""The future of the layers in `graph`, and what no fitted years can show.

Those are the pace that all will share, the catching up of laggards, and crises to come.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesmort.components import crises
from bayesmort.components.age_curves import crisis_curves
from bayesmort.components.ages import mid_ages
from bayesmort.components.catching_up import lag, sexes_of
from bayesmort.components.cohorts import project_cohort_effects
from bayesmort.components.improvement_basis import steered_change
from bayesmort.components.local_trends import local_trend_forward
from bayesmort.components.series import shocks
from bayesmort.data import MortalityData
from bayesmort.models.local_trend.layers import Layer, Plan
from bayesmort.results.protocol import State

_PACE_SD = 0.1  # of the long-run pace, as a share of the typical one
_WIDEST_LAG = 1.0  # in log rate; a wider one is closed no faster
_OUT_OF_REACH = 1.1  # a mean lag at which catching up has faded: the poorest do not, on average
_LAG_WALK, _LAG_DRIFT = 0.012, 0.008  # yearly changes in a lag, as shares of it
_RISE_YEARS, _RISE_DAMPING = 7, 0.88  # a current rise is undone by so many years of it, fading
_RETURN_YEARS = 40
_CRISIS_CHANCE = 0.015  # in a year, where mortality is lowest
_LAG_CRISES = 1.0  # how much a lag of one adds to that chance, and to a crisis's size, as a share
_CRISIS_SIZE, _CRISIS_SPREAD = 0.12, 0.7  # its median, and the sd of its logarithm


@dataclass(frozen=True)
class Outlook:
    """A forecast's assumptions: see `LocalTrend` and its `project`."""

    dampings: Mapping[str, float]
    slope_damping: float
    catch_up: float
    long_term_rate: float | None
    convergence_years: float | None

    def log_rates(
        self,
        plan: Plan,
        state: State,
        data: MortalityData,
        times: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Log rates (draw, [sex], [region], age, time)."""
        ages, ahead = mid_ages(data), times - data.times[-1]
        level, slope, drift = (
            state[name].reshape(-1, len(plan.units), len(ages))
            for name in ("level", "slope", "drift")
        )
        lags = nation_lags(plan, level, data)
        years, chosen = np.arange(1, round(ahead[-1]) + 1), np.rint(ahead).astype(int) - 1
        own = self.slope_damping**years
        shared = np.cumsum(1 - own)[chosen]  # the years so far that went at the shared pace

        # Each pair is a curve (draw, population, age) and its weight (draw, population, time).
        typical, behind = state["slope_typical"], plan.nations.T @ _softened(lags)
        pace = _PACE_SD * shocks(rng, 1, len(level), 1, 1)[0] * shared
        pairs = [(level, np.ones(1)), (typical, pace)]
        if self.long_term_rate is None:
            closed = np.cumsum(self.catch_up * (1 - self.catch_up) ** years * (1 - own))[chosen]
            reach = plan.nations.T @ np.exp(
                -((lags.mean(axis=-1, keepdims=True) / _OUT_OF_REACH) ** 2)
            )
            pairs += [(slope, ahead - shared), (typical, shared), (behind * reach, -closed)]
            if self.slope_damping < 1:
                pairs.append((np.maximum(drift, 0), -_RISE_YEARS * (1 - _RISE_DAMPING**ahead)))
        walks = _lag_walks(lags.mean(axis=-1), years, rng)[..., chosen]
        pairs.append((np.maximum(behind, 0), plan.nations.T @ walks))
        struck = crisis_curves(ages).T
        onsets = plan.nations.T @ _crises_to_come(lags, len(struck), ahead, rng).swapaxes(0, 1)
        pairs += zip(struck, onsets, strict=True)
        shape = (*level.shape[:2], len(times))
        curves = np.stack([np.broadcast_to(curve, level.shape) for curve, _ in pairs], axis=-1)
        result = curves @ np.stack([np.broadcast_to(weight, shape) for _, weight in pairs], axis=-2)
        if self.long_term_rate is not None:
            result += steered_change(
                drift, ages, ahead, self.long_term_rate, self.convergence_years
            )

        left = crises.remaining(ahead, (len(level),), rng)
        for layer in plan.layers:
            if "broad_walk" in layer.sizes:  # the others are part of the level
                result += layer.spread(self._layer(layer, state, data, times, left, rng))
        return result.reshape(-1, *data.shape[:-1], len(times))

    def _layer(
        self,
        layer: Layer,
        state: State,
        data: MortalityData,
        times: np.ndarray,
        left: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """A layer's surface (draw, [group], age, time), less its trends' last fitted values."""
        ahead, has, prefix = times - data.times[-1], layer.sizes, layer.prefix
        is_steered, parts = self.long_term_rate is not None, {}
        for name, damping in self.dampings.items():
            if f"{name}_walk" in has:
                scales = layer.scale(f"{name}_walk", state), layer.scale(f"{name}_drift", state)
                parts[f"{name}_axes"] = local_trend_forward(
                    prefix + name, state, *scales, damping, ahead, rng, layer.reversion, is_steered
                )
                if layer.returns and not is_steered:
                    parts[f"{name}_axes"] += _return_to_mean(prefix + name, state, ahead)
        for name, steps in {"shock": len(times), "crisis": round(ahead[-1])}.items():
            if name in has:
                count = state[f"{prefix}{name}_curves"].shape[1]
                new = crises.heavy_tailed(layer.scale(name, state), steps, count, rng)
                is_shock = name == "shock"
                parts[f"{name}_curves"] = (
                    np.moveaxis(new, 0, -1) if is_shock else crises.faded(new, ahead)
                )
        axes = np.hstack([state[prefix + name] for name in parts])
        surface = axes @ np.concatenate(list(parts.values()), axis=-2)
        if "crisis" in has:
            today = crises.crisis_excess(state, prefix, slice(-1, None))
            surface += today * left.reshape(len(left), *[1] * (surface.ndim - 2), -1)
        if "cohort" in has:
            persistence = state["cohort_persistence"].reshape(-1, *[1] * bool(layer.dim))
            cohort = state[f"{prefix}gamma"], persistence, layer.scale("cohort", state)
            surface += project_cohort_effects(*cohort, data, times, rng)
        return surface


def nation_lags(plan: Plan, level: np.ndarray, data: MortalityData) -> np.ndarray:
    """Each nation's lag (draw, nation, age), from log rates (draw, population, age)."""
    ages, sexes = mid_ages(data), sexes_of(data)
    by_sex = level.reshape(len(level), len(sexes), -1, len(ages))
    lags = [lag(by_sex[:, i], ages, data.times[-1], sex) for i, sex in enumerate(sexes)]
    return plan.leaders @ np.concatenate(lags, axis=1)


def _softened(lags: np.ndarray) -> np.ndarray:
    return _WIDEST_LAG * np.tanh(lags / _WIDEST_LAG)


def _return_to_mean(name: str, state: State, ahead: np.ndarray) -> np.ndarray:
    """A trend's weights (draw, [group], mode, time) on their slow way to the fitted years' mean."""
    mean = state[f"{name}_changes"] @ state[f"{name}_paths"].mean(axis=1)
    return mean[..., None] * -np.expm1(-((ahead / _RETURN_YEARS) ** 2))


def _lag_walks(lags: np.ndarray, years: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """By what share (draw, nation, year) a lag has grown by chance: a walk with a random drift."""
    steps = _LAG_WALK * shocks(rng, len(years), *lags.shape)
    steps += _LAG_DRIFT * np.clip(lags, 1, 2) * shocks(rng, 1, *lags.shape)  # more for the poorest
    return np.moveaxis(steps.cumsum(axis=0), 0, -1)


def _crises_to_come(
    lags: np.ndarray, curves: int, ahead: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Weights (draw, curve, nation, time) on the crisis curves. Laggards meet more, and worse."""
    frailty = 1 + _LAG_CRISES * np.maximum(lags.mean(axis=-1), 0)[:, None]
    shape = round(ahead[-1]), len(lags), curves, lags.shape[1]
    strikes = rng.spawn(1)[0].random(shape) < _CRISIS_CHANCE * frailty / curves
    sizes = _CRISIS_SIZE * frailty * np.exp(_CRISIS_SPREAD * np.minimum(shocks(rng, *shape), 2))
    return crises.faded(strikes * sizes, ahead)
