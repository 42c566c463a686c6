"""The default forecaster."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pytensor.tensor import TensorVariable

from bayesmort.components.crises import LIKELY
from bayesmort.components.improvement_basis import check_basis
from bayesmort.components.priors import Prior, Priors, scale_prior
from bayesmort.components.var import check_off_bounds
from bayesmort.data import MortalityData
from bayesmort.inference.graphs import flat_draws
from bayesmort.models.base import MortalityModel, State
from bayesmort.models.local_trend import first_edition
from bayesmort.models.local_trend.findings import beyond_backtests, crisis_notes
from bayesmort.models.local_trend.graph import log_rates
from bayesmort.models.local_trend.layers import Plan, one_population
from bayesmort.models.local_trend.outlook import Outlook
from bayesmort.results.summary import CHANGE, EFFECT, LOG_RATE

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit

_NOTED_DRAWS = 300  # enough for an excess in whole percents


@dataclass(frozen=True)
class LocalTrend(MortalityModel):
    """A state-space model in which improvement changes slowly and differs by age.

        log m[x, t] = level[x] + slope[x] t + broad[x, t] + narrow[x, t] + gamma[t - x]
                      + shock[x, t] + crisis[x, t]

    `slope` is the population's own pace. `broad` and `narrow` are random walks with a damped
    drift: one moves most ages together, the other neighbouring ages, and infants alone. `gamma` is
    an AR(1) over birth cohorts. A `shock` passes in a year, and a `crisis` lingers and fades. In a
    forecast the own pace fades into one that all share, and laggards tend to catch up.

    Parameters
    ----------
    broad_damping, narrow_damping
        The share of each drift that is left a year later.
    crises
        Years whose excess is expected to pass: by default 2020 to 2022 and the world wars, and
        `()` for none. The model may find others.
    slope_damping
        The share of the population's own pace that is left a year later. With 1 it lasts, and
        nothing catches up.
    catch_up
        The share of the lag behind the countries of lowest mortality that a year is expected to
        close.
    edition
        1 is the model of release 0.1, which takes none of the three options above.
    likelihood, priors
        As in `MortalityModel`.
    """

    broad_damping: float = 0.9
    narrow_damping: float = 0.8
    crises: Sequence[int] | None = None
    slope_damping: float = 0.85
    catch_up: float = 0.012
    edition: int = 2

    default_draws = 1000
    default_tune = 80
    default_target_accept = 0.7
    _approximate_draws = 600
    _strict = ("slope", "drift")  # which carry the forecast
    _calibrated = True
    _format_1: ClassVar = {"edition": 1}
    _curves: ClassVar = {
        "level": ("trend in the last year", LOG_RATE),
        "slope": ("mean change", CHANGE),
        "drift": ("current change", CHANGE),
        "gamma": ("cohort effect", EFFECT),
    }

    def __post_init__(self) -> None:
        for damping in (self.broad_damping, self.narrow_damping):
            if not 0 <= damping < 1:
                raise ValueError(f"A damping must be at least 0 and below 1, not {damping}.")
        for name, most in {"slope_damping": 1, "catch_up": 0.1}.items():
            if not (isinstance(value := getattr(self, name), Real) and 0 <= float(value) <= most):
                raise ValueError(f"{name} must lie between 0 and {most}, not {value!r}.")
        if self.crises is not None:
            object.__setattr__(self, "crises", _years(self.crises))
        if self.edition not in (1, 2):
            raise ValueError(f"edition is 1 or 2, not {self.edition!r}.")
        for name in ("crises", "slope_damping", "catch_up") if self.edition == 1 else ():
            if getattr(self, name) != getattr(LocalTrend, name):
                raise ValueError(f"edition=1 has no option {name}. Leave out one or the other.")
        super().__post_init__()
        check_off_bounds(self.priors, ("persistence",))

    def default_priors(self) -> dict[str, Prior]:
        if self.edition == 1:
            return dict(first_edition.PRIORS)
        # If these were wider, either could take the narrow trend's place, in a second mode.
        fading = {"slope_spread": scale_prior(0.002, 0.2)} if self.slope_damping < 1 else {}
        return first_edition.PRIORS | fading | {"crisis_scale": scale_prior(0.005, 0.1)}

    def log_rate(self, data: MortalityData, prior: Priors) -> TensorVariable:
        if self.edition == 1:
            return first_edition.log_rate(data, prior, self._dampings)
        return log_rates(self._plan(data), data, prior, self._dampings, self._declared)

    def project(
        self,
        state: State,
        data: MortalityData,
        times: np.ndarray,
        rng: np.random.Generator,
        long_term_rate: float | None = None,
        convergence_years: float | None = None,
    ) -> np.ndarray:
        """Log rates (draw, [sex], [region], age, time) in the future.

        Parameters
        ----------
        state, data, times, rng
            As in `MortalityModel.project`.
        long_term_rate
            An expert's view of the yearly fall in death rates, such as 0.015. It tapers to zero
            from age 85 to 110. The model's uncertainty stays around the path that leads to it.
        convergence_years
            The years in which improvement moves from today's fitted pace to that rate: by default
            20.
        """
        check_basis(long_term_rate, convergence_years)
        outlook = Outlook(
            self._dampings, self.slope_damping, self.catch_up, long_term_rate, convergence_years
        )
        if self.edition == 1:
            return first_edition.project(outlook, state, data, times, rng)
        return outlook.log_rates(self._plan(data), state, data, times, rng)

    def notes(self, fit: "Fit") -> list[str]:
        if self.edition == 1:
            return []
        some = slice(None, None, 1 + fit._count // _NOTED_DRAWS)
        state = fit._constants | {k: v[some] for k, v in flat_draws(fit.posterior).items()}
        return crisis_notes(
            self._plan(fit.data), state, fit.data, self._declared, bool(self.crises)
        )

    def cautions(self, data: MortalityData, horizon: int) -> list[str]:
        return beyond_backtests(self._plan(data), data) if self.edition > 1 else []

    def _plan(self, data: MortalityData) -> Plan:
        return one_population()

    @property
    def _dampings(self) -> dict[str, float]:
        return {"broad": self.broad_damping, "narrow": self.narrow_damping}

    @property
    def _declared(self) -> Sequence[int]:
        return LIKELY if self.crises is None else self.crises


def _years(given: Any) -> tuple[int, ...]:
    years: list[Any] = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    for year in years:
        if not isinstance(year, Real) or isinstance(year, bool) or not float(year).is_integer():
            raise ValueError(
                f"crises takes calendar years, such as [1918] or range(2020, 2023), not {year!r}."
            )
    return tuple(sorted({int(year) for year in years}))
