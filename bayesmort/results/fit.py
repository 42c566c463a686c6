"""A model's posterior for one data set."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from arviz_stats.utils import ELPDDataLOO

import bayesmort
from bayesmort import limits
from bayesmort.catalogue import snake_name
from bayesmort.components.likelihoods import Likelihood
from bayesmort.data import MortalityData
from bayesmort.data.future import horizon_to, on_grid, without_chains
from bayesmort.errors import ConvergenceWarning, DataWarning
from bayesmort.inference import outside
from bayesmort.inference.diagnostics import Diagnostics, Mixing, diagnose
from bayesmort.inference.graphs import GRAPH_LOCK, UNSTORED, draws_function, flat_draws
from bayesmort.results import (
    blockwise,
    causes,
    criteria,
    deviance,
    html,
    predictive_checks,
    prior,
    storage,
    summary,
)
from bayesmort.results.cell_labels import label_groups
from bayesmort.results.contributions import contributions
from bayesmort.results.derived import DerivedFit
from bayesmort.results.forecast import Forecast, issued
from bayesmort.results.parts import Parts
from bayesmort.results.projection import LESS, Change, FitProjection
from bayesmort.results.repeats import repeated
from bayesmort.results.streams import generator, stream_of

if TYPE_CHECKING:
    from bayesmort.results.protocol import Model


class Fit(Parts[DerivedFit], causes.ByCause):
    """Posterior draws, with the model and the data that they came from.

    `model.fit(data)` makes one. So does `Fit(model, data, draws)`, from what `pm.sample`, nutpie or
    `pm.fit` returns for `model.build(data)`.

    Attributes
    ----------
    model, data
        The specification, and the cells that it was fitted to, with any causes added up.
    idata
        A DataTree for ArviZ. Observed cells lie along `cell`, which counts places in the flattened
        ([sex], [region], age, year) table, and has each of those labels too.
    """

    def __init__(
        self,
        model: "Model",
        data: MortalityData,
        idata: xr.DataTree,
        *,
        graph: pm.Model | None = None,
        mixed: Mixing | None = None,
    ) -> None:
        self.model, self.idata = model, idata
        self._graph, self._mixed = graph, mixed  # where the caller has them already
        self._once: Fit | None = None  # the fit whose draws these repeat, for several futures
        self._table = data if outside.is_ours(idata) else model.prepare(data)
        self.data = self._table.all_causes()
        if not outside.is_ours(idata):
            self._graph = model._graph_to_fit(self._table)
            self.idata = outside.adopt(self._graph, idata, skip=UNSTORED)
            self._finish()

    def __repr__(self) -> str:
        return "\n".join(
            [f"Fit of {self.model!r}\n{self._table!r}\n{self.diagnostics}", *self.notes]
        )

    def _repr_html_(self) -> str:
        return html.fit_html(self)

    def __reduce__(self) -> tuple[type, tuple]:
        return Fit, (self.model, self._table, self.idata)  # without the cached graph and rates

    @property
    def posterior(self) -> xr.Dataset:
        """The draws of every parameter (chain, draw, ...)."""
        return self.idata["posterior"].to_dataset()

    @property
    def cause_data(self) -> MortalityData:
        """The deaths by cause that `bm.Causes` was fitted to. `data` is their sum."""
        return causes.table_of(self)

    @property
    def method(self) -> str:
        """How it was fitted: "nuts", "advi", "laplace", or "external" for other draws."""
        return str(self.idata["sample_stats"].attrs["method"])

    @property
    def seed(self) -> int:
        """The seed that repeats this fit, or if it was sampled elsewhere, only its forecasts."""
        return int(self.idata["sample_stats"].attrs["seed"])

    @property
    def notes(self) -> list[str]:
        """What the fit found that its user should know, such as years of crisis, as sentences."""
        notes = list(self.model.notes(self))
        if reason := self.idata["sample_stats"].attrs.get("compiled_because"):
            notes.append(f"This fit compiled its graph, which is slower, because {reason}.")
        return notes

    @property
    def likelihood(self) -> Likelihood:
        """The observation model."""
        return self.model.likelihood_for(self.data)

    @property
    def noise(self) -> np.ndarray:
        """The likelihood's own parameter for each draw (chain * draw,); zeros if it has none."""
        name = self.likelihood.noise_name
        return without_chains(self.posterior[name]) if name else np.zeros(self._count)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """R-hat, effective sample size, divergences and timings, with `.ok` for the verdict."""
        return diagnose(self.idata, self._mixed, self.model._strict)

    @property
    def graph(self) -> pm.Model:
        """The PyMC graph, holding the data and bases that the fit used."""
        if self._graph is None:
            with warnings.catch_warnings(action="ignore", category=DataWarning):  # given at the fit
                self._graph = self._as_fitted(self.model.build(self._table))
        return self._graph

    def build(
        self, horizon: int, exposure: xr.DataArray | None = None, **scenario: Any
    ) -> pm.Model:
        """A new `graph` with the future in it, for `pm.sample_posterior_predictive` and `pm.do`.

        Unlike the model's own `build`, it holds the very bases that the fit used, which another
        machine or release may compute otherwise.

        Parameters
        ----------
        horizon, exposure, **scenario
            As in `MortalityModel.build`.
        """
        return self._as_fitted(self.model.build(self._table, horizon, exposure, **scenario))

    @cached_property
    def rates(self) -> xr.DataArray:
        """Death rates per person-year in every cell (chain, draw, [sex], [region], age, year)."""
        limits.check_memory(8 * self._count * self.data.missing.size, "The fitted rates", LESS)
        values = self.log_rates()
        return on_grid(np.exp(values, out=values), self.data.missing, self._chains, "rate")

    @cached_property
    def contributions(self) -> xr.Dataset:
        """Each term's part of the log rates, as a Dataset with the dims of `rates`.

        They add up to `np.log(rates)` in every draw. A model that keeps its own graph is one term.
        """
        return contributions(self._projection(), None)

    def log_rates(self, draws: slice = slice(None)) -> np.ndarray:
        """Fitted log rates (draw, [sex], [region], age, year) for a slice of all the draws."""
        return self._log_rate_function(self._draws, draws)[0]

    def summary(
        self, names: str | Sequence[str] | None = None, probs: float | Sequence[float] = 0.95
    ) -> pd.DataFrame:
        """The main parameters, a row each.

        Parameters
        ----------
        names
            Variables of the posterior to give whole, such as "k". By default the scalars and short
            vectors, and each of the model's curves at a few ages or at its two ends.
        probs
            The probability inside each interval.

        Returns
        -------
        DataFrame
            mean, sd, median, lower_95 and upper_95, and for NUTS the bulk `ess` and `r_hat`.
        """
        return summary.summary(self, names, probs)

    def plot(self, names: str | Sequence[str] | None = None, **options: Any) -> np.ndarray:
        """Draw the model's parameters, and return the axes, one for each panel.

        Parameters
        ----------
        names
            Variables of the posterior. By default the model's curves.
        **options
            `probs` and `ax`, as in `bayesmort.plots.parameters`.
        """
        return bayesmort.plots.parameters(self, names, **options)

    def thin(self, step: int) -> "Fit":
        """A fit with every `step`-th draw of each chain, for forecasts that need less memory."""
        limits.check_count(step, "step")
        return self._with_draws(slice(None, None, step), self.idata.children)

    def forecast(
        self,
        horizon: int,
        seed: int | None = None,
        jump_off: str = "fitted",
        *,
        futures: int = 1,
        **scenario: Any,
    ) -> Forecast:
        """Run every posterior draw forward with new shocks.

        Parameters
        ----------
        horizon
            Years after the last one fitted.
        seed
            With the same seed a longer forecast extends a shorter one, draw by draw. By default
            it is the fit's. Fits of different data get independent shocks, whatever their seeds.
        jump_off
            "fitted" starts from the model's rates in the last year. "observed" starts from that
            year's crude rates, except in cells that expect fewer than five deaths or have no
            count, which keep the fitted rate.
        futures
            How many times to run each draw forward, with other shocks. More steady the far
            quantiles without a longer fit. The futures of one draw follow one another along `draw`.
        **scenario
            Assumptions that the model's `project` takes, such as future covariates.

        Returns
        -------
        Forecast
            Its `rates` are per person-year (chain, draw, [sex], [region], age, year).

        Warns
        -----
        DataWarning
            For each of the forecast's `cautions`.

        Examples
        --------
        >>> import bayesmort as bm
        >>> men = bm.datasets.denmark().select(sex="male", ages=(70, 79), years=(1995, 2012))
        >>> fit = bm.LeeCarter().fit(men, "laplace", seed=1)
        >>> fit.forecast(10, seed=1)
        Forecast of 2013-2022: 10 age groups, 4,000 draws
        """
        fit = self._repeated(futures)
        return issued(fit._projection(seed, jump_off, scenario), horizon, fit)

    def sample_prior_predictive(self, draws: int = 500, seed: int | None = None) -> xr.DataTree:
        """Add the groups `prior` and `prior_predictive` to `idata`, and return it.

        Parameters
        ----------
        draws
            How many tables to simulate from the priors. Their dims are (chain, draw, cell).
        seed
            The same seed gives the same tables.
        """
        drawn = prior.prior_groups(self.graph, self.data, draws, seed)
        for group in ("prior", "prior_predictive"):
            self.idata[group] = drawn[group]
        return self.idata

    def sample_posterior_predictive(self, seed: int | None = None) -> xr.DataTree:
        """Add replicates of the observed cells to `idata` as `posterior_predictive`; return it."""
        rng = generator(seed, self.data, "replicates")
        self.idata["posterior_predictive"] = predictive_checks.replicates(self, rng)
        return self.idata

    def compute_log_likelihood(self) -> xr.DataTree:
        """Add each cell's log-likelihood to `idata` as `log_likelihood`, for ArviZ; return it.

        If any cells are censored, the variable `cells` holds them together with the exact ones.
        """
        self.idata["log_likelihood"] = criteria.log_likelihood(self)
        return self.idata

    def compute_log_prior(self) -> xr.DataTree:
        """Add each free variable's log density to `idata` as `log_prior`, for ArviZ; return it."""
        self.idata["log_prior"] = prior.log_prior(self.graph, self.posterior)
        return self.idata

    def loo(self) -> ELPDDataLOO:
        """Leave-one-out cross-validation by Pareto-smoothed importance sampling.

        Returns ArviZ's result: `elpd`, `se` and `p`, with `elpd_i` and `pareto_k` for each observed
        or censored cell. It warns of a high Pareto k, and of an ADVI or Laplace fit that is too far
        from the posterior to be corrected.
        """
        return criteria.with_warnings(self, criteria.loo(self))

    def waic(self) -> criteria.WAIC:
        """The widely applicable information criterion, on the scale of `loo`: higher is better."""
        return criteria.with_warnings(self, criteria.waic(self))

    def loo_pit(self, seed: int | None = None) -> xr.DataArray:
        """Each cell's rank ([sex], [region], age, year) in its leave-one-out prediction.

        Ranks are uniform on 0-1 if the model holds. Ties and censored ranges are split at random.
        """
        return predictive_checks.loo_pit(
            self, np.random.default_rng(self.seed if seed is None else seed)
        )

    def predictive_checks(self, seed: int | None = None) -> pd.DataFrame:
        """Posterior-predictive checks on Pearson residuals, a row for each statistic.

        The statistics are their variance, the largest, and their correlation between neighbouring
        ages, years and cells of a cohort. `p_value` is the chance that a replicate's is at least
        the data's, so one near 0 or 1 marks something that the model misses.
        """
        rng = np.random.default_rng(self.seed if seed is None else seed)
        return predictive_checks.predictive_checks(self, rng)

    def deviance_residuals(self) -> xr.DataArray:
        """Residuals ([sex], [region], age, year) that are about standard normal if the model holds.

        They are positive where more died than were fitted, and NaN in cells with no exact value.
        """
        return deviance.deviance_residuals(self)

    def deviance_r2(self, null: deviance.Null = "age") -> float:
        """The share of a null model's deviance that the fit removes: see `bm.deviance_r2`."""
        return deviance.deviance_r2(self, null=null)

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write draws, data and specification to one NetCDF file, which `bm.load` opens.

        Parameters
        ----------
        path
            The file, usually ending in ".nc".
        overwrite
            Replace a file that exists. It is replaced only by a complete one.

        Examples
        --------
        >>> import tempfile
        >>> import bayesmort as bm
        >>> men = bm.datasets.denmark().select(sex="male", ages=(70, 79), years=(1995, 2012))
        >>> fit = bm.LeeCarter().fit(men, "laplace", seed=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/fit.nc")
        ...     bm.load(f"{folder}/fit.nc").data == men
        True
        """
        storage.write(path, self.model, self._table, self.idata, overwrite, self.graph)

    def _finish(self) -> None:
        """Add to new draws what the sampler does not know, and warn the user's call of problems."""
        facts = self.idata["sample_stats"].attrs
        facts["stream"] = stream_of(self._table)
        if doubts := getattr(self.graph["log_rate"].owner.inputs[0].tag, "doubts", None):
            facts["doubts"] = "\n".join(doubts)
        label_groups(self.idata, self.data)
        if not self.diagnostics.ok:
            warnings.warn(str(self.diagnostics), ConvergenceWarning, stacklevel=3)

    def _with_draws(self, draws: slice | np.ndarray, groups: Iterable[str]) -> "Fit":
        """The same fit with these draws of each chain, and only these groups of `idata`."""
        chosen = {
            x: outside.renumbered(
                self.idata[x].to_dataset().isel(draw=draws, missing_dims="ignore")
            )
            for x in groups
        }
        return Fit(self.model, self._table, xr.DataTree.from_dict(chosen), graph=self._graph)

    def _repeated(self, futures: int) -> "Fit":
        limits.check_count(futures, "futures")
        return repeated(self, futures * self.posterior.sizes["draw"])

    def _as_fitted(self, graph: pm.Model) -> pm.Model:
        for name, values in self._constants.items():
            if name in graph.named_vars:
                graph[name].set_value(values.astype(graph[name].dtype))
        return graph

    def _forecast_of(
        self, projection: FitProjection, horizon: int, rates: xr.DataArray | None = None
    ) -> Forecast:
        return Forecast(projection, horizon, self.likelihood, self.noise, rates=rates)

    def _is_large(self, cells: int) -> bool:
        return blockwise.is_large(self._count, cells)

    @property
    def _grid(self) -> xr.DataArray:
        return self.data.missing

    def _rates_through(self, year: int) -> xr.DataArray:
        ahead = horizon_to(self.data, year)
        if ahead <= 0:
            return self.rates
        return self._forecast_of(self._projection(), ahead)._rates_through(year)

    def _projection(
        self,
        seed: int | None = None,
        jump_off: str = "fitted",
        scenario: Mapping[str, Any] | None = None,
    ) -> FitProjection:
        return FitProjection(self, seed, jump_off, scenario)

    def _span(self) -> tuple[FitProjection, None]:
        return self._projection(), None

    def _changed(self, change: Change) -> DerivedFit:
        return DerivedFit(self, change)

    @property
    def _chains(self) -> int:
        return self.idata["posterior"].sizes["chain"]

    @property
    def _count(self) -> int:
        return self._chains * self.idata["posterior"].sizes["draw"]

    @property
    def _shape(self) -> tuple[int, int]:
        return self._chains, self._count

    def _log_rates_in(self, years: slice) -> Callable[[slice], np.ndarray]:
        """`log_rates` in some years. In a large table, a sum of terms computes no others."""
        tag, cells = self.graph["log_rate"].owner.inputs[0].tag, self.data.missing[..., years]
        is_some = cells.shape != self.data.shape and self._is_large(self.data.missing.size)
        if not (is_some and hasattr(tag, "over_years")):
            return lambda draws: self.log_rates(draws)[..., years]
        with GRAPH_LOCK, self.graph:
            function = self._function([pt.broadcast_to(tag.over_years(years), cells.shape)])
        return lambda draws: function(self._draws, draws)[0]

    def _parts(self, draws: slice) -> Iterator[tuple[str, np.ndarray]]:
        """Each term's log rates, for a slice of all the draws."""
        names, function = self._parts_function
        return zip(names, function(self._draws, draws), strict=True)

    @cached_property
    def _log_rate_function(self) -> Callable[..., list[np.ndarray]]:
        return self._function([self.graph["log_rate"]])

    @cached_property
    def _parts_function(self) -> tuple[list[str], Callable[..., list[np.ndarray]]]:
        log_rate = self.graph["log_rate"].owner.inputs[0]
        parts = getattr(log_rate.tag, "parts", {snake_name(type(self.model)): log_rate})
        full = [pt.atleast_Nd(part, n=log_rate.ndim) for part in parts.values()]
        return list(parts), self._function(full)

    def _function(self, outputs: list[Any]) -> Callable[..., list[np.ndarray]]:
        """Their values, given all the draws and a slice of them. It is slow to build."""
        graph = self.graph
        names = [name for name in self._draws if name in graph.named_vars and name not in UNSTORED]
        function = draws_function(outputs, [graph[name] for name in names])
        return lambda values, draws: function([values[name][draws] for name in names])

    @property
    def _draws(self) -> dict[str, np.ndarray]:
        return flat_draws(self.posterior)

    @property
    def _constants(self) -> dict[str, np.ndarray]:
        arrays = self.idata["constant_data"].data_vars
        return {str(name): array.to_numpy() for name, array in arrays.items()}
