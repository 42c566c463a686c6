"""What every model shares: options, priors, the likelihood, and fitting."""

import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.tensor import TensorVariable

import bayesmort
from bayesmort import limits
from bayesmort.catalogue import saved_name, snake_name
from bayesmort.components.likelihoods import LIKELIHOODS, Likelihood
from bayesmort.components.priors import Prior, Priors
from bayesmort.data import MortalityData
from bayesmort.data.future import empty_last_years
from bayesmort.data.populations import count_populations, fitted_apart, split_populations
from bayesmort.data.unreported import warn_of_unreported
from bayesmort.errors import INSIDE, DataError, DataWarning
from bayesmort.inference.blas import one_blas_thread
from bayesmort.inference.graphs import GRAPH_LOCK
from bayesmort.inference.methods import METHODS, Settings
from bayesmort.models.future import add_future
from bayesmort.models.sampling import sample
from bayesmort.models.subclasses import check_projection
from bayesmort.results.description import model_html, model_text
from bayesmort.results.fit import Fit
from bayesmort.results.prior import PriorDraws, prior_groups
from bayesmort.results.protocol import State

if TYPE_CHECKING:
    from bayesmort.models.shares import Shares
    from bayesmort.models.sums import Sum

#: The keyword arguments of a forecast that `project` takes.
type Scenario = Mapping[str, Any]

# With many populations, drawing is most of an approximation's cost. In four chains of this length,
# chance moves the ends of intervals less than the approximation does.
_MANY, _LARGE_DRAWS = 10, 250


@dataclass(frozen=True, kw_only=True)
class MortalityModel(ABC):
    """A specification: it holds no data and no draws.

    A model is a frozen dataclass with three methods: `default_priors`, `log_rate` (its graph) and
    `project` (how its state runs forward). One that fits several populations together names their
    dims in the class attribute `joint_dims`: "sex", "region", a group's, or "groups" for any.

    Parameters
    ----------
    likelihood
        "poisson", "negative_binomial", "lognormal" or "weighted_lognormal". By default the model's
        usual one for counts, and "lognormal" for rates alone.
    priors
        Overrides by name: a `Prior`, a dict of arguments to change, or a number to fix the value.
    """

    likelihood: str | None = None
    priors: Mapping[str, Any] = field(default_factory=dict)

    count_likelihood: ClassVar[str] = "negative_binomial"
    joint_dims: ClassVar[tuple[str, ...]] = ()  # the dims that one fit takes whole
    fits_causes: ClassVar[bool] = False  # if not, it fits their sum
    regional: ClassVar[bool] = False  # the same as "region" in joint_dims: set either
    fewest_years: ClassVar[int] = 3
    fewest_ages: ClassVar[int] = 2
    default_draws: ClassVar[int] = 1000
    _approximate_draws: ClassVar[int | None] = None  # for ADVI and Laplace, if not the same
    _longest: ClassVar[int] = 4  # times `default_draws`, for NUTS that has not yet mixed
    default_tune: ClassVar[int] = 300
    default_target_accept: ClassVar[float] = 0.8
    _strict: ClassVar[tuple[str, ...]] = ()  # vectors that a default run checks entry by entry
    _calibrated: ClassVar[bool] = False  # whether its intervals held in backtests
    _curves: ClassVar[Mapping[str, tuple[str, str]]] = {}  # titles and units of what to draw
    _criteria_caveat: ClassVar[str] = ""  # why its LOO and WAIC mislead, if they do
    _format_1: ClassVar[Mapping[str, Any]] = {}  # later options, set to restore the first release
    #: Every model class by its `saved_name`, so that its saved fits can be opened.
    _defined: ClassVar[dict[str, type["MortalityModel"]]] = {}

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        cls._defined[saved_name(cls)] = cls
        if "joint_dims" in vars(cls):
            cls.regional = "region" in cls.joint_dims
        elif cls.regional != ("region" in cls.joint_dims):
            cls.joint_dims = ("region",) if cls.regional else ()

    def __post_init__(self) -> None:
        if self.likelihood is not None and self.likelihood not in LIKELIHOODS:
            raise ValueError(
                f"Unknown likelihood {self.likelihood!r}. Choose from {', '.join(LIKELIHOODS)}."
            )
        possible = [self.likelihood] if self.likelihood else [self.count_likelihood, "lognormal"]
        defaults = dict(self.default_priors())
        for name in possible:
            defaults |= LIKELIHOODS[name].priors
        self._check_prior_names(defaults)
        chosen = {name: defaults[name].overridden(prior) for name, prior in self.priors.items()}
        object.__setattr__(self, "priors", chosen)

    @abstractmethod
    def default_priors(self) -> dict[str, Prior]:
        """The priors that users may override, by name."""

    @abstractmethod
    def log_rate(self, data: MortalityData, prior: Priors) -> TensorVariable:
        """Add the model's variables to the graph, and return log rates in the dims of `data`.

        Parameters
        ----------
        data
            The cells ([sex], [region], age, year), as `prepare` returns them.
        prior
            Called with a name from `default_priors`, it adds that variable and returns it.
        """

    @abstractmethod
    def project(
        self, state: State, data: MortalityData, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Log rates (draw, [sex], [region], age, time) in the future.

        Further keyword arguments, such as a scenario, are passed on from `Fit.forecast`.

        Parameters
        ----------
        state
            Posterior variables (draw, ...) and the graph's `pm.Data` arrays, by name.
        data
            The cells that were fitted.
        times
            The middle year of each future period. They are evenly spaced.
        rng
            The source of new noise. Draw it with `components.series.shocks`.
        """

    def prepare(self, data: MortalityData) -> MortalityData:
        """The data that the model fits, after checking that it can. Applying it twice is safe."""
        name = type(self).__name__
        if not isinstance(data, MortalityData):
            raise DataError(
                f"{name} takes MortalityData, not {type(data).__name__}. Pass it through bm.read."
            )
        if len(data.sexes) > 1 and "sex" not in self.joint_dims:
            raise DataError(
                f"The data hold {' and '.join(data.sexes)}, and a model fits one at a time. Use "
                f'data.select(sex="{data.sexes[0]}"), or bm.fit_each(model, data).'
            )
        if len(data.regions) > 1 and "region" not in self.joint_dims:
            raise DataError(
                f"The data hold {len(data.regions)} regions, and {name} fits one population. Use "
                "data.select(region=...), bm.fit_each(model, data), or bm.SpatialSiler."
            )
        for dim in fitted_apart(data, self.joint_dims):
            if len(labels := data.labels(dim)) > 1:
                raise DataError(
                    f"The data are divided by {dim}, and {name} fits one group at a time. Use "
                    f"data.select({dim}={labels[0]!r}), bm.fit_each(model, data), or bm.Coherent."
                )
        data = self._causes_of(data)
        ((_, data),) = split_populations(data, self.joint_dims)
        if len(data.sexes) > 1 and "total" in data.sexes:
            raise DataError(
                f"The data hold {' and '.join(data.sexes)}, which would count the same people "
                "twice. Choose one with data.select(sex=...), or give females and males."
            )
        known = ~data.missing
        for dim, fewest in {"year": self.fewest_years, "age": self.fewest_ages}.items():
            found = int(known.any([other for other in data.dims if other != dim]).sum())
            if found < fewest:
                raise DataError(f"{name} needs data for at least {fewest} {dim}s, and has {found}.")
        return data

    def _causes_of(self, data: MortalityData) -> MortalityData:
        """The data with their causes added up, unless the model takes them apart."""
        if self.fits_causes or not data.causes:
            return data
        warnings.warn(
            f"{self._title} does not model causes of death, so it takes the sum of these "
            f"{len(data.causes)}. bm.Causes (--model causes) forecasts each, and "
            "data.all_causes() gives the sum without this warning.",
            DataWarning,
            skip_file_prefixes=INSIDE,
        )
        return data.all_causes()

    def start(self, data: MortalityData) -> dict[str, np.ndarray]:
        """Values of free variables from which to seek the mode, where priors are a poor guess."""
        return {}

    def notes(self, fit: Fit) -> list[str]:
        """Sentences on what a fit found, for `Fit.notes`, its display and the report."""
        return []

    def cautions(self, data: MortalityData, horizon: int) -> list[str]:
        """Reasons to distrust a forecast, which `Fit.forecast` warns of and the report shows.

        Parameters
        ----------
        data
            The cells that were fitted.
        horizon
            The years forecast.
        """
        return []

    def likelihood_for(self, data: MortalityData) -> Likelihood:
        """The likelihood that a fit to `data` uses."""
        default = self.count_likelihood if data.has_counts else "lognormal"
        return LIKELIHOODS[self.likelihood or default]

    def build(
        self,
        data: MortalityData,
        horizon: int | None = None,
        exposure: xr.DataArray | None = None,
        **scenario: Any,
    ) -> pm.Model:
        """The generative PyMC graph of this model for `data`.

        Parameters
        ----------
        data
            The cells to fit.
        horizon
            Add `future_log_rate` ([sex], [region], age, future_year) for so many years. Given a
            fit's draws, `pm.sample_posterior_predictive` draws it as `Fit.forecast` does. It has
            no density, so the graph to fit is the one without it.
        exposure
            Person-years in every future cell, as in `Forecast.deaths`. They add `future_deaths`.
        **scenario
            Assumptions about the future, as in `Fit.forecast`.

        Examples
        --------
        >>> import bayesmort as bm
        >>> men = bm.datasets.denmark().select(sex="male", ages=(70, 79), years=(1995, 2012))
        >>> bm.LeeCarter().build(men, horizon=20).named_vars_to_dims["future_log_rate"]
        ('age', 'future_year')
        """
        data = self.prepare(data)
        graph = self._build(whole := data.all_causes(), type(self).log_rate)
        if self._shares:
            self._shares.add(graph, data, self.priors)
        if horizon is not None:
            add_future(graph, self, whole, horizon, exposure, scenario)
            if self._shares:
                self._shares.add_future(graph, data, horizon)
        elif given := [*scenario, *["exposure"] * (exposure is not None)]:
            raise TypeError(f"{given[0]} is about the future, so build needs a horizon too.")
        return graph

    def plus(self, **parts: Any) -> "Sum":
        """This model with further terms from `bm.terms`, or rules from `bm.rules`, by name.

        Examples
        --------
        >>> import bayesmort as bm
        >>> list(bm.LeeCarter().plus(gamma=bm.terms.Cohort()).terms)
        ['lee_carter', 'gamma']
        """
        return bayesmort.Additive._changed(self, parts, ())

    def _build(self, data: MortalityData, predictor: Callable[..., TensorVariable]) -> pm.Model:
        likelihood = self.likelihood_for(data)
        defaults = self._priors_for(data) | likelihood.priors
        self._check_prior_names(defaults)
        prior = Priors(defaults | dict(self.priors), len(data.ages))
        coords = {dim: data.dataset[dim].to_numpy() for dim in data.dims}
        with GRAPH_LOCK, one_blas_thread(), pm.Model(coords=coords, model=None) as graph:
            log_rate = pm.Deterministic("log_rate", predictor(self, data, prior), dims=data.dims)
            noise = prior(likelihood.noise_name) if likelihood.noise_name else None
            likelihood.observe(log_rate, noise, data)
        return graph

    def fit(
        self,
        data: MortalityData,
        method: str = "nuts",
        seed: int | None = None,
        *,
        draws: int | None = None,
        tune: int | None = None,
        chains: int = 4,
        target_accept: float | None = None,
        cores: int | None = None,
        progress: bool = True,
    ) -> Fit:
        """Draw from the posterior.

        Parameters
        ----------
        data
            One sex and one region, except along the model's `joint_dims`.
        method
            "nuts" is exact. "advi" and "laplace" are faster approximations.
        seed
            The same seed gives the same draws. Without one, the seed used is kept in `fit.seed`.
            Fits of different data are independent, whatever their seeds.
        draws, tune, chains
            Draws kept and warm-up steps for each chain, and the number of chains. Without `draws`,
            NUTS runs on until the chains mix, up to a limit, and thins what it drew.
        target_accept
            NUTS's acceptance rate. Higher is slower, and diverges less. Without this and `draws`,
            a run that diverges or sticks is replaced by one with a higher rate.
        cores
            Chains to run at once. It does not change the draws.
        progress
            Show a progress bar in a terminal or notebook.

        Returns
        -------
        Fit
            Its `rates` are per person-year (chain, draw, [sex], [region], age, year).

        Warns
        -----
        ConvergenceWarning
            If `fit.diagnostics.ok` is false.

        Examples
        --------
        >>> import bayesmort as bm
        >>> men = bm.datasets.denmark().select(sex="male", ages=(70, 79), years=(1995, 2012))
        >>> fit = bm.LeeCarter().fit(men, "laplace", seed=1)
        >>> fit.rates.dims
        ('chain', 'draw', 'age', 'year')
        """
        if method not in METHODS:
            raise ValueError(f"Unknown method {method!r}. Choose from {', '.join(METHODS)}.")
        data = self.prepare(data)
        settings = Settings(
            draws=self._usual_draws(data, method) if draws is None else draws,
            tune=self.default_tune if tune is None else tune,
            chains=chains,
            seed=int(np.random.default_rng().integers(2**31)) if seed is None else seed,
            target_accept=self.default_target_accept if target_accept is None else target_accept,
            cores=cores,
            longest=self._longest if draws is None else 1,
            may_redo=draws is None and target_accept is None,
            strict=self._strict,
        )
        limits.check_draws(settings.draws, settings.chains)
        graph = self._graph_to_fit(data)
        idata, mixed = sample(self, data, graph, method, settings, progress)
        fit = Fit(self, data, idata, graph=graph, mixed=mixed)
        fit._finish()
        return fit

    def sample_prior(
        self, data: MortalityData, draws: int = 500, seed: int | None = None
    ) -> PriorDraws:
        """Draw rates and deaths from the priors, to check them before fitting. It compiles nothing.

        Parameters
        ----------
        data
            Its ages, years and exposures are used, and its deaths are not.
        draws
            How many tables to draw.
        seed
            The same seed gives the same tables.

        Returns
        -------
        PriorDraws
            With `rates`, `life_expectancy` and the other measures, `plot` and `idata`.

        Examples
        --------
        >>> import bayesmort as bm
        >>> men = bm.datasets.denmark().select(sex="male", ages=(70, 79), years=(1995, 2012))
        >>> bm.LeeCarter().sample_prior(men, 100, seed=1).rates.shape
        (1, 100, 10, 18)
        """
        data = self.prepare(data)
        whole = data.all_causes()
        return PriorDraws(self, whole, prior_groups(self.build(data), whole, draws, seed))

    def to_spec(self) -> dict[str, Any]:
        """The model's name and every option, ready for JSON. `catalogue.from_spec` reverses it."""
        options = {option.name: _plain(getattr(self, option.name)) for option in fields(self)}
        return {"model": saved_name(type(self)), "options": options}

    @property
    def _shares(self) -> "Shares | None":
        """How its deaths divide among causes, if it `fits_causes`."""
        return None

    @property
    def _has_areas(self) -> bool:
        """Whether it has terms by `Areas`."""
        return False

    @property
    def _title(self) -> str:
        return type(self).__name__

    def _named(self, data: MortalityData | None) -> dict[str, Any]:
        """Its terms and rules, if it is made of them."""
        return {}

    def _usual_draws(self, data: MortalityData, method: str) -> int:
        if method == "nuts" or self._approximate_draws is None:
            return self.default_draws
        is_large = count_populations(data) >= _MANY
        return min(self._approximate_draws, _LARGE_DRAWS) if is_large else self._approximate_draws

    def _priors_for(self, data: MortalityData) -> dict[str, Prior]:
        return self.default_priors()

    @classmethod
    def _before_format_3(cls, options: Mapping[str, Any], data: MortalityData) -> dict[str, Any]:
        """Later options, set to restore the graph of a fit to `data` that an older format holds."""
        return {}

    def _graph_to_fit(self, data: MortalityData) -> pm.Model:
        """The graph for prepared data, after the checks that any fit of them should pass."""
        warn_of_unreported(whole := data.all_causes(), self)
        for text in empty_last_years(whole):
            warnings.warn(text, DataWarning, skip_file_prefixes=INSIDE)
        graph = self.build(data)
        self._check(whole)
        return graph

    def _check(self, data: MortalityData) -> None:
        """Refuse a class whose forecasts would not continue its fit."""
        check_projection(type(self), partial(self._build, data))

    def _parts_ahead(
        self,
        state: State,
        data: MortalityData,
        times: np.ndarray,
        rng: np.random.Generator,
        scenario: Scenario,
    ) -> Iterator[tuple[str, np.ndarray]]:
        """The named parts that sum to what `project` gives with the same noise."""
        yield snake_name(type(self)), self.project(state, data, times, rng, **scenario)

    def _future_inputs(
        self, data: MortalityData, times: np.ndarray, scenario: Scenario
    ) -> dict[str, TensorVariable]:
        """Add to the graph any `pm.Data` of the future, which `project` then finds in its state.

        Returns any further values of a draw that it should find there.
        """
        return {}

    def _assumed(self, data: MortalityData, times: np.ndarray, scenario: Scenario) -> list[str]:
        """Sentences on inputs that a forecast through `times` has to make up."""
        return []

    def _description(self, likelihood: Likelihood | None) -> tuple[str, str, dict[str, Prior]]:
        """The equations, the likelihood's equation, and the priors."""
        equations = inspect.cleandoc(type(self).__doc__ or "").split("\nParameters\n")[0].strip()
        likelihood = likelihood or LIKELIHOODS[self.likelihood or self.count_likelihood]
        priors = self.default_priors() | likelihood.priors | dict(self.priors)
        return equations, inspect.cleandoc(likelihood.__doc__ or "").splitlines()[0], priors

    def _repr_html_(self) -> str:
        return model_html(self)

    def __str__(self) -> str:
        return model_text(self)

    def _check_prior_names(self, known: Mapping[str, Prior]) -> None:
        if unknown := [name for name in self.priors if name not in known]:
            raise ValueError(
                f"{self._title} has no prior named {unknown[0]!r} with these options and "
                f"this likelihood. Its priors are {', '.join(known)}."
            )


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, MortalityModel):
        return value.to_spec()
    return _plain(value.to_dict()) if hasattr(value, "to_dict") else value
