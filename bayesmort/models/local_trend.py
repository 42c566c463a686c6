"""The default forecaster."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, ClassVar

from bayesmort.components.priors import Prior, scale_prior
from bayesmort.components.var import check_off_bounds
from bayesmort.data import MortalityData
from bayesmort.models.findings import beyond_backtests
from bayesmort.models.first_edition import FirstEdition
from bayesmort.models.sums import Sum
from bayesmort.models.whole import Whole
from bayesmort.results.summary import EFFECT
from bayesmort.rules import Ageing, CatchUp, FutureCrises, LagWalk, RisesEnd, Rule, SharedPace
from bayesmort.terms import Cohort, Crises, Parameter, Profile, Shocks, Slope, Term, Trend
from bayesmort.terms.crises import calendar_years
from bayesmort.terms.history import Volatile, early_points


def scale(name: str, typical: float, spread: float) -> Parameter:
    return Parameter(scale_prior(typical, spread), name)


WALK, DRIFT = scale("walk_scale", 0.008, 0.4), scale("drift_scale", 0.007, 0.4)
NARROW, SHOCK = scale("narrow_scale", 0.01, 0.4), scale("shock_scale", 0.008, 0.4)
COHORT, CRISIS = scale("cohort_volatility", 0.012, 0.5), scale("crisis_scale", 0.005, 0.1)
PERSISTENCE = Parameter(Prior("Beta", mu=0.9, sigma=0.03), "cohort_persistence")
NARROW_WALK = 0.7  # times the narrow drift's scale; few tables could tell the two apart
_RECENT = 50  # years
# The names that these variables have had since they were first saved.
PROFILE_NAMES = {name: f"a_{name}" for name in ("coefficients", "axes", "typical")}
SLOPE_NAMES = {"time": "time"}


def crisis_names(prefix: str = "") -> dict[str, str]:
    return {name: f"{prefix}shock_{name}" for name in ("own", "patterns", "years")}


@dataclass(frozen=True)
class LocalTrend(Sum):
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
    recent
        In a series at least 20 years longer than this, only so many last years set the volatility
        of a forecast. With None, all do.
    edition
        1 is the model of release 0.1, which takes none of the four options above.
    likelihood, priors
        As in `MortalityModel`.
    """

    broad_damping: float = 0.9
    narrow_damping: float = 0.8
    crises: Sequence[int] | None = None
    slope_damping: float = 0.85
    catch_up: float = 0.012
    edition: int = 2
    recent: int | None = field(default=_RECENT, kw_only=True)

    _calibrated = True
    _format_1: ClassVar = {"edition": 1}
    _curves: ClassVar = {**Sum._curves, "gamma": ("cohort effect", EFFECT)}

    def __post_init__(self) -> None:
        for damping in (self.broad_damping, self.narrow_damping):
            if not 0 <= damping < 1:
                raise ValueError(f"A damping must be at least 0 and below 1, not {damping}.")
        for name, most in {"slope_damping": 1, "catch_up": 0.1}.items():
            if not (isinstance(value := getattr(self, name), Real) and 0 <= float(value) <= most):
                raise ValueError(f"{name} must lie between 0 and {most}, not {value!r}.")
        if not (self.recent is None or (isinstance(self.recent, Integral) and self.recent >= 10)):
            raise ValueError(f"recent is at least 10 years, or None, not {self.recent!r}.")
        if self.crises is not None:
            object.__setattr__(self, "crises", calendar_years(self.crises))
        if self.edition not in (1, 2):
            raise ValueError(f"edition is 1 or 2, not {self.edition!r}.")
        for name in ("crises", "slope_damping", "catch_up", "recent") if self.edition == 1 else ():
            if getattr(self, name) != getattr(LocalTrend, name):
                raise ValueError(f"edition=1 has no option {name}. Leave out one or the other.")
        super().__post_init__()
        check_off_bounds(self.priors, ("persistence",))

    @property
    def terms(self) -> dict[str, Term]:
        """The terms whose sum is the log rates, by name."""
        if self.edition == 1:
            return {"first_edition": Whole(FirstEdition(self.broad_damping, self.narrow_damping))}
        return {
            "level": Profile(names=PROFILE_NAMES),
            "slope": Slope(self._slope_spread, names=SLOPE_NAMES),
            "broad": Trend("broad", self.broad_damping, WALK, DRIFT),
            "narrow": Trend("narrow", self.narrow_damping, NARROW_WALK * NARROW, NARROW),
            "gamma": Cohort(COHORT, PERSISTENCE, span=6),
            "shock": Shocks(SHOCK),
            "crisis": Crises(self.crises, CRISIS, names=crisis_names()),
        }

    @property
    def rules(self) -> dict[str, Rule]:
        """What its forecasts assume beyond the terms, by name."""
        if self.edition == 1:
            return {}
        fading = {
            "rises_end": RisesEnd(damping=self.slope_damping),
            "catch_up": CatchUp(self.catch_up, self.slope_damping),
        }
        return {
            "shared_pace": SharedPace(self.slope_damping),
            **(fading if self.slope_damping < 1 else {}),
            "lag_walk": LagWalk(),
            "future_crises": FutureCrises(),
            "ageing": Ageing(),
        }

    def terms_for(self, data: MortalityData) -> dict[str, Term]:
        """`terms`, which in a long series have further scales for its early years."""
        return self._with_history(self.terms, data)

    def cautions(self, data: MortalityData, horizon: int) -> list[str]:
        if self.edition == 1:
            return []
        found = beyond_backtests(data, getattr(self, "reference", None))
        if self.recent is None and early_points(data.times, _RECENT):
            found.append(
                f"All the years since {data.years[0]} set this fit's volatility, so its intervals "
                "may be far too wide. Fit again with the default for recent=."
            )
        return found

    def _with_history(self, terms: dict[str, Term], data: MortalityData) -> dict[str, Term]:
        if self.recent is None or not early_points(data.times, self.recent):
            return terms
        return terms | {
            name: replace(term, early=scale(f"early_{name}", 0.02, 0.5), recent=self.recent)
            for name, term in terms.items()
            if isinstance(term, Volatile) and term.early is None
        }

    @classmethod
    def _before_format_3(cls, options: Mapping[str, Any], data: MortalityData) -> dict[str, Any]:
        is_long = options.get("edition") != 1 and early_points(data.times, _RECENT)
        return {"recent": None} if is_long else {}

    @property
    def _slope_spread(self) -> Parameter:
        # If this were wider, a slope that fades could take the narrow trend's place.
        return scale("slope_spread", *((0.002, 0.2) if self.slope_damping < 1 else (0.003, 0.4)))

    def _tested(self, data: MortalityData) -> Mapping[str, Term]:
        return self._with_history(LocalTrend.terms.fget(self), data)  # type: ignore[attr-defined]
