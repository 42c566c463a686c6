"""Crises, which linger and fade, and leave the trend alone."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import expit

from bayesmort.components.age_curves import crisis_curves, crisis_details, modes
from bayesmort.components.priors import scale_prior
from bayesmort.components.series import faded, shocks
from bayesmort.data import MortalityData
from bayesmort.inference.linear.terms import Variance
from bayesmort.terms.blocks import Block, Known
from bayesmort.terms.futures import Draws
from bayesmort.terms.grid import Grid
from bayesmort.terms.history import Volatile
from bayesmort.terms.parameters import Scale

#: Years in which a crisis is likely anywhere: the world wars, and COVID-19.
LIKELY = (*range(1914, 1919), *range(1939, 1946), *range(2020, 2023))
_SCALE = scale_prior(0.005, 0.1)  # if wider, it could take a narrow trend's place in a second mode
_ORDINARY = 6  # scales, within which a year's excess is no crisis
_REMEMBERED = 10  # time points whose excess can still be made up


@dataclass(frozen=True)
class Crises(Volatile):
    """Excess mortality among children, soldiers, young adults or all adults, which then fades.

        c[x, t] = lingering c[x, t - 1] + curves[x] @ w[t]
        w[t] ~ StudentT(tails, 0, scale)

    The scale is small, so a year has either nearly none, or what only the tails explain. A
    declared year has a large one, and an age pattern of its own. So does the last year, at the
    small scale, since no later year can show what in it was passing.

    Parameters
    ----------
    years
        The declared years. By default 2020 to 2022 and the world wars, and `()` for none.
    scale, declared
        The scale of an ordinary year and of a declared one, in log rate.
    aftermath, own_pattern
        The scale of the year after a declared one, and of the own pattern, as shares of that.
    lingering
        The share of a crisis that is usually left a year later.
    unsteady
        In a forecast, the standard deviation of the logarithm of that share.
    stays
        In a forecast, the chance that a random part of today's crisis stays for good.
    rebound
        In a forecast, the chance that today's crisis ends abruptly, and that the old then die less
        than their trend, as the frail have died. That makes up a random share of the excess.
    displaced
        The share of that shortfall which is left a year later.
    tails
        Degrees of freedom.
    detail
        As in `Trend`, for the own pattern.
    """

    years: Sequence[int] | None = LIKELY
    scale: Scale = _SCALE
    declared: float = 0.1
    aftermath: float = 0.2
    own_pattern: float = 0.5
    lingering: float = 0.6
    unsteady: float = 0.5
    stays: float = 0.15
    rebound: float = 0.3
    displaced: float = 0.75
    tails: float = 7
    detail: float = 0.98

    lasts = False

    def __post_init__(self) -> None:
        self._set(years=LIKELY if self.years is None else calendar_years(self.years))
        for name in ("declared", "aftermath", "unsteady", "stays", "rebound"):
            self._check(name, 0, 1)
        for name in ("lingering", "displaced", "detail"):
            self._check(name, 0.01, 1, below=True)
        self._check("own_pattern", 0.01, 10)
        self._check("tails", 1, 1000)
        super().__post_init__()

    def blocks(self, grid: Grid) -> list[Known]:
        years, ages = set(self.years or ()), grid.ages
        share = declared_shares(grid.data, years)
        after = declared_shares(grid.data, {year + 1 for year in years} - years)
        since = grid.data.times - grid.data.times[:, None]
        fading = np.where(since >= 0, self.lingering ** np.abs(since), 0)
        large = (self.declared * (share + self.aftermath * after)) ** 2
        chosen, own = np.union1d(np.flatnonzero(share), [len(share) - 1]), self.own_pattern**2
        patterns = modes(ages, "broad"), modes(ages, "narrow", self.detail), crisis_details(ages)
        return [
            Block(
                ages=crisis_curves(ages),
                times=fading,
                scale=[Variance(1.0, ("scale",)), Variance(large), *self._extra(grid, len(large))],
                tails=self.tails,
                dims=("crisis_curve", "year"),
                is_local=True,
                stored={"ages": "curves", "times": "fading"},
            ),
            Block(
                name="own",
                ages=np.hstack(patterns),
                times=fading[chosen],
                scale=[
                    Variance(np.full(len(chosen), own), ("scale",)),
                    Variance(own * large[chosen]),
                ],
                tails=self.tails,
                stored={"ages": "patterns", "times": "years"},
            ),
        ]

    def forward(
        self, state: Draws, grid: Grid, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        ahead, scale, curves = times - grid.times[-1], state["scale"], state["curves"]
        shape = round(ahead[-1]), *scale.shape, curves.shape[1]
        new = scale[..., None] * rng.spawn(1)[0].standard_t(self.tails, shape)
        last = slice(-_REMEMBERED, None)
        past, new = state.fitted(last), state.spread(curves @ faded(new, self.lingering, ahead))
        weights = grid.data.year_widths[last] * self.displaced ** -grid.ahead[last]
        frail = (past @ weights * expit((grid.ages - 55) / 8))[..., None]
        shares = self._shares(ahead, len(past), state.common("today's crisis"))
        left, made_up = (x.reshape(len(x), *[1] * (past.ndim - 2), -1) for x in shares)
        today = np.concatenate(np.broadcast_arrays(past[..., -1:], frail), axis=-1)
        return new + today @ np.concatenate([left, -made_up], axis=-2)

    def _calm(self, state: Draws, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        # What is no larger than an ordinary year's is no crisis, and lingers as usual.
        today, ahead = state.fitted(slice(-1, None)), times - state.placed.grid.times[-1]
        ordinary = np.abs(state.spread(_ORDINARY * state["scale"][..., None, None]))
        return today * np.exp(-((today / np.maximum(ordinary, 1e-9)) ** 4)) * self.lingering**ahead

    def _shares(
        self, ahead: np.ndarray, draws: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The shares (draw, time) of today's crisis that is left, and of the excess made up.

        A crisis may rise before it fades.
        """
        years, (chance, part) = np.rint(ahead).astype(int), rng.spawn(1)[0].random((2, draws))
        stays, rebounds = np.where(chance < self.stays, part, 0), chance > 1 - self.rebound
        logs = np.log(self.lingering) * (1 + rebounds)
        logs = logs + self.unsteady * np.minimum(shocks(rng, years[-1], draws), 2)
        left = stays + (1 - stays) * np.exp(logs.cumsum(axis=0)[years - 1])
        each_year = (1 - self.displaced) * self.displaced ** (ahead - 1)
        return left.T, np.outer(rebounds * part, each_year)


def declared_shares(data: MortalityData, years: Iterable[int]) -> np.ndarray:
    """How much of each of the data's periods (year,) lies in `years`."""
    since = np.fromiter(years, int)[:, None] - data.years
    return ((since >= 0) & (since < data.year_widths)).sum(axis=0) / data.year_widths


def calendar_years(given: Any, option: str = "crises") -> tuple[int, ...]:
    """One year or several, in order and each once."""
    years: list[Any] = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    for year in years:
        if not isinstance(year, Real) or isinstance(year, bool) or not float(year).is_integer():
            raise ValueError(
                f"{option} takes calendar years, such as [1918] or range(2020, 2023), not {year!r}."
            )
    return tuple(sorted({int(year) for year in years}))
