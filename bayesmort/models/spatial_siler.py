"""A law of mortality over age, with random fields over region, age and time."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import ZeroSumTransform
from pytensor.tensor import TensorVariable

from bayesmort.components.covariates import Covariates, far_outside
from bayesmort.components.field_paths import draw_slopes, field_forward
from bayesmort.components.fields import Field, old_age_exponents, weigh_evidence
from bayesmort.components.priors import FIXED, Prior, Priors, scale_prior
from bayesmort.components.skeletons import SKELETONS
from bayesmort.components.spatial import NEIGHBOUR_PRIORS, NeighbourPrior
from bayesmort.components.var import check_off_bounds
from bayesmort.data import Adjacency, MortalityData
from bayesmort.data.future import future_dims
from bayesmort.errors import DataError
from bayesmort.inference.fields.kronecker import (
    Axis,
    autoregressive_axis,
    stationary_sd,
)
from bayesmort.models.base import MortalityModel, Scenario, State
from bayesmort.reading.neighbours import read_adjacency
from bayesmort.results.predictor_parts import variance_summary
from bayesmort.results.summary import CHANGE, EFFECT, LOG_RATE

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit

MARGINAL_EFFECTS = ("age", "time", "region")
_AGE_CORRELATION = Prior("Beta", alpha=3, beta=1.2)
_RATIO = "regional_old_age_ratio"  # when fixed it is data, since ArviZ warns of constant draws


@dataclass(frozen=True)
class SpatialSiler(MortalityModel):
    """Marquez's (2016) model of regions, with a national field beside the regional one.

        log m[r, x, t] = skeleton[x] + (trend + age_trend[x]) (t - mean year)
                         + national[x, t] + regional[r, x, t]
                         + covariates + marginal effects
        national has the precision AR1(age) (x) AR1(time)
        regional has the precision CAR(region) (x) AR1(age) (x) AR1(time), around its own trends

    A field's volatility is the standard deviation of its yearly shocks, and its persistence the
    correlation between one year and the next. Differences between regions fade with age:
    from 40 the regional field shrinks steadily, to its old-age ratio at 80.

    Parameters
    ----------
    adjacency
        Which regions are neighbours: anything that `bayesmort.read_adjacency` takes. A single
        population needs none, and has no regional field.
    skeleton
        "siler", "modified_siler" (the paper's), "gompertz", "heligman_pollard" or "p_spline".
    spatial
        "icar" is a scaled intrinsic CAR that sums to zero over regions. "car" is a proper CAR
        whose correlation is learned.
    age_trends, regional_trends
        Let each age's trend differ from the common one, and let the regional field have a slope
        in each region and age. Without both there is the paper's single trend.
    marginal_effects
        Any of "age", "time" and "region", as a sequence or joined by "+".
    covariates
        A table with any of the columns region, age and year, and one for each covariate.
    national_field
        False leaves the regional field alone, as in the paper. Use it with `spatial="car"`, since
        an intrinsic CAR has no shocks that all regions share.
    """

    adjacency: Adjacency | None = None
    _: KW_ONLY
    skeleton: str = "siler"
    spatial: str = "icar"
    age_trends: bool = True
    regional_trends: bool = True
    marginal_effects: Sequence[str] = ()
    covariates: Any = None
    national_field: bool = True

    count_likelihood: ClassVar[str] = "poisson"
    joint_dims = ("region",)
    default_draws: ClassVar[int] = 500
    default_tune: ClassVar[int] = 100
    _calibrated = True
    _curves: ClassVar = {
        "skeleton": ("law of mortality", LOG_RATE),
        "age_trend": ("departure from the trend", CHANGE),
        "national": ("shared by all regions", EFFECT),
        **{f"{x}_effect": (f"effect of {x}", EFFECT) for x in ("age", "time", "region")},
    }

    def __post_init__(self) -> None:
        given = self.marginal_effects
        effects = given.split("+") if isinstance(given, str) else list(given)
        choices: list[tuple[str, Any, Any]] = [
            ("skeleton", self.skeleton, SKELETONS),
            ("spatial", self.spatial, NEIGHBOUR_PRIORS),
            ("age_trends", self.age_trends, (True, False)),
            ("regional_trends", self.regional_trends, (True, False)),
            ("national_field", self.national_field, (True, False)),
            *(("marginal effect", effect, MARGINAL_EFFECTS) for effect in effects),
        ]
        for option, value, known in choices:
            if value not in known:
                raise ValueError(
                    f"Unknown {option} {value!r}. Choose from {', '.join(map(str, known))}."
                )
        read = {
            "marginal_effects": tuple(name for name in MARGINAL_EFFECTS if name in effects),
            "adjacency": None if self.adjacency is None else read_adjacency(self.adjacency),
            "covariates": None if self.covariates is None else _read(self.covariates),
        }
        for option, value in read.items():
            object.__setattr__(self, option, value)
        super().__post_init__()
        check_off_bounds(self.priors, ("correlation", "persistence"))

    def default_priors(self) -> dict[str, Prior]:
        priors = {
            **SKELETONS[self.skeleton].priors,
            "trend": Prior("Normal", mu=-0.015, sigma=0.02),
        }
        if self.age_trends:
            priors["age_trend_sd"] = scale_prior(0.006)
        for field in self._fields(regions=bool(self.adjacency)):
            priors[f"{field}_volatility"] = scale_prior(0.02, 0.7)
            priors[f"{field}_persistence"] = Prior("Beta", alpha=6, beta=0.6)
            priors[f"{field}_age_correlation"] = _AGE_CORRELATION
        if self.age_trends:  # which follow it with or without the national field
            priors["national_age_correlation"] = _AGE_CORRELATION
        if self.adjacency:
            priors[_RATIO] = Prior(FIXED, value=0.5)
        if self.adjacency and self.regional_trends:
            priors["regional_trend_sd"] = scale_prior(0.004, 0.7)
        if self.adjacency and self.spatial == "car":
            priors["spatial_correlation"] = Prior("Beta", alpha=4, beta=1)
        for name in self.marginal_effects:
            priors[f"{name}_effect_sd"] = scale_prior(0.02 if name == "time" else 0.1, 0.7)
            if name != "region":
                priors[f"{name}_effect_correlation"] = Prior("Beta", alpha=3, beta=2)
        if self.covariates:
            priors["covariate_effect"] = Prior("Normal", mu=0, sigma=0.2)
        return priors

    def prepare(self, data: MortalityData) -> MortalityData:
        data = super().prepare(data)
        if len(data.regions) == 1:
            data = data.select(region=data.regions[0])
        if data.regions and self.adjacency is None:
            raise DataError(
                f"The data hold {len(data.regions)} regions, and SpatialSiler needs to know which "
                "are neighbours. Use SpatialSiler(bm.read_adjacency(FILE)), or --adjacency FILE."
            )
        if not data.regions and "region" in self.marginal_effects:
            raise DataError("The data are of one population. Leave out the marginal region effect.")
        if not self._fields(regions=bool(data.regions)):
            raise DataError(
                "The data are of one population, whose only field is the national one. Leave out "
                "national_field=False."
            )
        return data

    def log_rate(self, data: MortalityData, prior: Priors) -> TensorVariable:
        def field(name: str, **regional: Any) -> Field:
            persistence, age = prior(f"{name}_persistence"), prior(f"{name}_age_correlation")
            sd = stationary_sd(persistence, prior(f"{name}_volatility"))
            return Field(sd, age=age, time=persistence, times=data.times, **regional)

        curve = SKELETONS[self.skeleton].log_rate(data, prior)
        level, trend = pm.Deterministic("skeleton", curve, dims="age"), prior("trend")
        if self.age_trends:
            slopes = Field(prior("age_trend_sd"), age=prior("national_age_correlation"))
            trend += slopes.centred("age_trend")[:, None]
        if "age" in self.marginal_effects:
            effect = Field(prior("age_effect_sd"), age=prior("age_effect_correlation"))
            level += effect.centred("age_effect")
        time = pm.Data("time", data.times - data.times.mean(), dims="year")
        predictor = level[:, None] + trend * time
        if "time" in self.marginal_effects:
            sd, correlation = prior("time_effect_sd"), prior("time_effect_correlation")
            predictor += Field(sd, time=correlation, times=data.times).centred("time_effect")
        if self.covariates:
            predictor += self._covariate_term(data, prior)

        likelihood, neighbours = self.likelihood_for(data), self._neighbours(data)
        noise = prior(likelihood.noise_name) if likelihood.noise_name else None
        ratio = (self.default_priors() | dict(self.priors)).get(_RATIO)
        known_ratio = ratio.parameters.get("value") if ratio else None
        if known_ratio is not None and not known_ratio > 0:
            raise ValueError(f"regional_old_age_ratio must be positive, not {known_ratio}.")
        on_nation, on_regions = weigh_evidence(data, likelihood, neighbours, known_ratio)
        if self.national_field:
            shared = (
                rest.mean(axis=0) if (rest := _with_added(predictor, prior)).ndim == 3 else rest
            )
            predictor += field("national").whitened("national", on_nation, shared, noise)
        if neighbours is None:
            return predictor

        stored = (pm.Data(f"neighbour_{part}", values) for part, values in vars(neighbours).items())
        correlation = prior("spatial_correlation") if self.spatial == "car" else None
        space = NeighbourPrior(*stored).axis(correlation)
        if "region" in self.marginal_effects:
            constraint = ZeroSumTransform([-1]) if self.spatial == "icar" else None
            effect = Field(prior("region_effect_sd"), space)
            predictor += effect.centred("region_effect", constraint)[:, None, None]
        regional = field(
            "regional",
            space=space,
            ratio=prior(_RATIO) if known_ratio is None else pm.Data(_RATIO, known_ratio),
            exponents=old_age_exponents(data),
            slope_sd=prior("regional_trend_sd") if self.regional_trends else 0.0,
        )
        return predictor + regional.whitened(
            "regional", on_regions, _with_added(predictor, prior), noise
        )

    def project(
        self,
        state: State,
        data: MortalityData,
        times: np.ndarray,
        rng: np.random.Generator,
        covariates: Any = None,
    ) -> np.ndarray:
        """Run the fields forward.

        Parameters
        ----------
        covariates
            A table of their values in the years ahead. By default the model's own.
        """
        gaps, future = np.diff(times, prepend=data.times[-1]), dict(state)
        future["time"] = state["time"][-1] + gaps.cumsum()
        for field in self._fields(regions=bool(data.regions)):
            future[field] = self._field_forward(field, state, gaps, rng)
        if "time" in self.marginal_effects:
            persistence, last = state["time_effect_correlation"], state["time_effect"][:, -1:]
            volatility = state["time_effect_sd"] / stationary_sd(persistence, 1)
            point = [Axis(np.ones((1, 1)), np.ones(1))]
            path = field_forward(last, point, persistence, volatility, gaps, rng)
            future["time_effect"] = path[:, 0]
        if self.covariates:
            values = state.get("future_covariates")
            values = self._covariates_ahead(data, times, covariates) if values is None else values
            future["covariates"] = (values.T - state["covariate_mean"]).T
        elif covariates is not None:
            raise DataError("The model was fitted without covariates, so a forecast takes none.")
        log_rates = sum(self._parts(future).values())
        return np.asarray(log_rates if data.regions else log_rates[:, 0])  # type: ignore[index]

    @staticmethod
    def variance_summary(fit: "Fit", probs: float | Sequence[float] = 0.95) -> pd.DataFrame:
        """How much each part of the predictor varies over the fitted cells.

        Parameters
        ----------
        fit
            A fit of this model.
        probs
            The probability inside each interval.

        Returns
        -------
        DataFrame
            A row for each part. `sd` is the median of its standard deviation, in log rates.
            `share` is the median of its share of the parts' summed variances, and `lower_95` and
            `upper_95` bound that share.
        """
        if not isinstance(fit.model, SpatialSiler):
            raise DataError(f"This is a fit of {fit.model._title}, not of SpatialSiler.")
        return variance_summary(fit, fit.model._parts, probs)

    def _covariates_ahead(self, data: MortalityData, times: np.ndarray, given: Any) -> np.ndarray:
        table = self.covariates if given is None else _read(given)
        each = (table.only(name).ahead(data, times) for name in self.covariates.names)
        return np.stack([np.broadcast_to(x, (*data.shape[:-1], len(times))) for x in each])

    def _future_inputs(
        self, data: MortalityData, times: np.ndarray, scenario: Scenario
    ) -> dict[str, TensorVariable]:
        if self.covariates:
            values = self._covariates_ahead(data, times, scenario.get("covariates"))
            pm.Data("future_covariates", values, dims=("covariate", *future_dims(data)))
        return {}

    def _assumed(self, data: MortalityData, times: np.ndarray, scenario: Scenario) -> list[str]:
        if not self.covariates:
            return []
        given = scenario.get("covariates")
        table = self.covariates if given is None else _read(given)
        found = []
        for name in self.covariates.names:
            own, path = self.covariates.only(name), table.only(name)
            texts = path.held(data, times) + far_outside(own.fitted(data), path.ahead(data, times))
            found += [f"The covariate {name} {text}" for text in texts]
        return found

    def _fields(self, regions: bool) -> list[str]:
        return ["national"] * self.national_field + ["regional"] * regions

    def _field_forward(
        self, name: str, state: State, gaps: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        field, time = state[name], state["time"]
        ratio = state[_RATIO].reshape(-1, 1) if name == "regional" else 1.0
        scale = ratio ** state[f"{name}_exponents"]
        correlation = state[f"{name}_age_correlation"][:, None]
        axes = [autoregressive_axis(correlation, scale, np.ones(field.shape[-2]))]
        dynamics = state[f"{name}_persistence"], state[f"{name}_volatility"]
        if name == "regional":
            parts = (state[f"neighbour_{part}"] for part in NeighbourPrior.__annotations__)
            spatial = state["spatial_correlation"][:, None] if self.spatial == "car" else None
            axes.insert(0, NeighbourPrior(*parts).axis(spatial))
        if name == "national" or not self.regional_trends:
            return field_forward(field[..., -1], axes, *dynamics, gaps, rng)
        sd, past_gaps = stationary_sd(*dynamics)[:, None], np.diff(time, prepend=time[0])
        over_time = autoregressive_axis(dynamics[0][:, None], sd, past_gaps)
        slopes = draw_slopes(field, axes, over_time, state["regional_trend_sd"], time, rng)
        path = field_forward(field[..., -1] - slopes * time[-1], axes, *dynamics, gaps, rng)
        return path + slopes[..., None] * (time[-1] + gaps.cumsum())

    def _parts(self, state: State) -> dict[str, np.ndarray]:
        """The terms of the predictor. Each broadcasts to (draw, region, age, year)."""
        axes = {
            "skeleton": (1, 3), "trend": (1, 2, 3), "age_trend": (1, 3), "age_effect": (1, 3),
            "time_effect": (1, 2), "region_effect": (2, 3), "national": (1,), "regional": (),
        }  # fmt: skip
        parts = {
            name: np.expand_dims(state[name], at) for name, at in axes.items() if name in state
        }
        for name in {"trend", "age_trend"} & set(parts):
            parts[name] = parts[name] * state["time"]
        if self.covariates:
            term = np.tensordot(state["covariate_slope"], state["covariates"], 1)
            parts["covariates"] = term.reshape(len(term), -1, *term.shape[-2:])
        return parts

    def _neighbours(self, data: MortalityData) -> NeighbourPrior | None:
        if self.adjacency is None or not data.regions:
            return None
        return NEIGHBOUR_PRIORS[self.spatial](self.adjacency.matrix(data.regions))

    def _covariate_term(self, data: MortalityData, prior: Priors) -> TensorVariable:
        """Centred covariates times their slopes. The prior is on the effect of one sd."""
        names = self.covariates.names
        each = (self.covariates.only(name).fitted(data) for name in names)
        values = np.stack([np.broadcast_to(x, data.shape) for x in each])
        flat = values.reshape(len(names), -1)
        if constant := [name for name, row in zip(names, flat, strict=True) if not np.ptp(row)]:
            raise DataError(
                f"The covariate {constant[0]!r} is the same in all cells. Leave it out."
            )
        pm.modelcontext(None).add_coord("covariate", names)
        mean = pm.Data("covariate_mean", flat.mean(axis=1), dims="covariate")
        sd = pm.Data("covariate_sd", flat.std(axis=1), dims="covariate")
        centred = (values.T - mean.get_value()).T
        effect = prior("covariate_effect", "covariate")
        slope = pm.Deterministic("covariate_slope", effect / sd, dims="covariate")
        return pt.tensordot(
            slope, pm.Data("covariates", centred, dims=("covariate", *data.dims)), 1
        )


def _read(covariates: Any) -> Covariates:
    return Covariates.read(covariates, labels=("region", "age", "year"), by_start=True)


def _with_added(predictor: TensorVariable, prior: Priors) -> TensorVariable:
    """All that a field must be whitened against."""
    if (added := prior.added) is None:
        return predictor
    return predictor + (added[0] if added.broadcastable[:-2] == (True,) else added)
