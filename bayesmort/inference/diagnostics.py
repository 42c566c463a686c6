"""Whether a fit can be trusted, in plain words."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from scipy.special import chdtri

from bayesmort.inference.screening import FIXED, TAILS, screen

EXTERNAL = "external"  # the method of draws from outside that are not NUTS's
MAX_RHAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.001  # share of draws
MAX_CUT_SHORT = 0.01  # share of draws
MAX_FORECAST_ERROR = 0.6  # standard deviations
_SUSPECTS = 5  # the most entries of a variable that ArviZ examines for each figure
_NEAR = 0.6  # it examines those past this share of a limit, and the worst of the whole fit
_FEWEST_DRAWS = 8

type _Failures = dict[Hashable, tuple[float, str]]  # a variable's worst figure, and that entry


class Mixing(NamedTuple):
    """The largest R-hat, the least ESS in the bulk and the tails, and the problems they show."""

    max_rhat: float
    min_ess: float
    problems: list[str]
    min_tail_ess: float = np.nan


@dataclass(frozen=True)
class Diagnostics:
    """The checks on one fit.

    Attributes
    ----------
    method
        "nuts", "advi" or "laplace"; or "external", for draws from elsewhere that are not NUTS's.
    problems
        What is wrong and what to try, a sentence each. Empty when `ok`.
    max_rhat, min_ess, min_tail_ess
        The largest rank-normalised R-hat, and the least effective sample sizes for the bulk and
        for the 5% and 95% quantiles, over every entry of every variable. NaN for ADVI and Laplace,
        whose draws are independent however poor the approximation.
    divergences
        Divergent transitions after tuning.
    pareto_k
        For ADVI and Laplace, the tail shape of the importance ratios against the exact posterior.
        Below 0.7 the approximation is close over all parameters jointly.
    forecast_error
        For ADVI and Laplace, an estimate of the furthest that an end of a forecast's 80% interval
        lies from the exact posterior's, in the forecast's standard deviations. Up to 0.6 is `ok`.
    sampling_seconds, cpu_seconds
        Elapsed and processor time to find the mode and draw, without compiling.
    compile_seconds
        Zero when an earlier fit's compiled code was reused. A time that is not known is NaN.
    """

    method: str
    problems: tuple[str, ...]
    max_rhat: float
    min_ess: float
    divergences: int
    pareto_k: float
    sampling_seconds: float
    cpu_seconds: float
    compile_seconds: float
    min_tail_ess: float = np.nan
    forecast_error: float = np.nan

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return not self.problems

    @property
    def seconds(self) -> float:
        """The time that was waited: to compile, find the mode and draw."""
        return self.sampling_seconds + float(np.nan_to_num(self.compile_seconds))

    def __str__(self) -> str:
        if self.method == EXTERNAL:
            return " ".join(self.problems)
        verdict = "converged" if self.ok else "did not converge"
        if self.method == "nuts":
            figures = (
                f"R-hat at most {self.max_rhat:.3f}, at least {self.min_ess:,.0f} effective draws, "
                f"{self.divergences} divergence{'s' * (self.divergences != 1)}."
            )
        else:
            figures = "its intervals are approximate; NUTS gives exact ones."
        name = "Laplace" if self.method == "laplace" else self.method.upper()
        return " ".join([f"{name} {verdict}{self._timing}: {figures}", *self.problems])

    @property
    def _timing(self) -> str:
        return "" if np.isnan(self.seconds) else f" in {self.seconds:.1f} s"


def diverges(diverging: np.ndarray) -> bool:
    """Whether too many of a run's draws diverged."""
    return bool(diverging.sum() > MAX_DIVERGENT * diverging.size)


def higher_target_accept(used: float) -> float:
    """The rate to try after a run that diverged."""
    return round(1 - (1 - used) / 4, 10)


def diagnose(
    idata: xr.DataTree, mixed: Mixing | None = None, strict: tuple[str, ...] = ()
) -> Diagnostics:
    """Check the draws that `infer` made. `mixed` is their `mixing` under `strict`, if known."""
    stats = idata["sample_stats"]
    facts = stats.attrs
    max_rhat = min_ess = min_tail_ess = pareto_k = np.nan
    divergences = 0
    problems: list[str] = []
    if facts["method"] == "nuts":
        mixed = mixed or mixing(idata["posterior"].to_dataset(), strict)
        max_rhat, min_ess, unmixed, min_tail_ess = mixed
        problems += unmixed
        divergences = int(stats["diverging"].sum())
        if diverges(stats["diverging"].to_numpy()):
            used = facts.get("target_accept", 0.8)
            higher = f"target_accept={higher_target_accept(used):.10g}"
            higher = "a higher target_accept" if np.isnan(used) else higher
            problems.append(
                f"{divergences} of {stats['diverging'].size} draws diverged, so part of the "
                f"posterior may be missed. Try {higher}."
            )
        cut_short = stats.get("reached_max_treedepth")  # which fits of release 0.2 lack
        if cut_short is not None and cut_short.mean() > MAX_CUT_SHORT:
            problems.append(
                f"{int(cut_short.sum())} of {cut_short.size} draws reached the maximum tree depth, "
                "so the chains may not have crossed the posterior. Try more tuning, a lower "
                "target_accept, or a simpler model."
            )
    elif facts["method"] == EXTERNAL:
        problems.append(
            "These draws have none of NUTS's statistics, so nothing shows how near they are to the "
            "posterior, and their intervals may be too narrow. Check them against pm.sample or "
            "model.fit."
        )
    else:
        log_ratio = (stats["lp"] - stats["log_q"]).to_numpy().ravel()
        if not np.isfinite(log_ratio).all():
            problems.append('Some draws are impossible under the model. Use method="nuts".')
        elif log_ratio.size >= 100 and np.ptp(log_ratio) > 1e-6:
            with np.errstate(all="ignore"):
                pareto_k = float(array_stats.psislw(-log_ratio)[1])
        if not facts.get("converged", facts["mode_found"]):
            problems.append('The optimiser had not settled when it stopped. Use method="nuts".')
        if facts.get("forecast_error", 0) > MAX_FORECAST_ERROR:
            problems.append(
                "The approximation is too rough to forecast from: the ends of intervals may be out "
                f"by {facts['forecast_error']:.2g} standard deviations ({MAX_FORECAST_ERROR} or "
                'less is good). Use method="nuts".'
            )
    sampling, cpu, compiling = (
        float(facts[f"{x}_seconds"]) for x in ("sampling", "cpu", "compile")
    )
    return Diagnostics(
        str(facts["method"]), tuple(problems), max_rhat, min_ess, divergences, pareto_k, sampling,
        cpu, compiling, min_tail_ess, float(facts.get("forecast_error", np.nan)),
    )  # fmt: skip


def ess_and_rhat(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bulk ESS and R-hat of each entry (entry, chain, draw). NaN for a fixed value."""
    ess, rhat = np.full((2, len(values)), np.nan)
    moving = np.ptp(values, axis=(1, 2)) > FIXED
    if moving.any() and values.shape[2] >= _FEWEST_DRAWS:
        ess[moving], rhat[moving] = _bulk_ess(values[moving]), _rhat(values[moving])
    return ess, rhat


def mixing(posterior: xr.Dataset, strict: tuple[str, ...] = ()) -> Mixing:
    """How well the chains mixed, in every entry of every variable.

    Vectors named in `strict` get no allowance for their length.
    """
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    if draws < _FEWEST_DRAWS:
        return Mixing(np.nan, np.nan, [f"{draws} draws are too few to check. Ask for more draws."])
    screened = {}
    for name, array in posterior.data_vars.items():
        values = array.transpose("chain", "draw", ...).to_numpy().reshape(chains, draws, -1)
        if not np.isfinite(values.sum()):
            return Mixing(
                np.nan, np.nan, [f"{name} has draws that are not finite. Check its priors."]
            )
        if values.size and (found := screen(values))[0].size:
            screened[name] = values, *found
    if not screened:
        return Mixing(np.nan, np.nan, ["The sampler never moved. Check the priors that you set."])

    # Figures are R-hat - 1, 1 / bulk ESS and 1 / tail ESS.
    leading = np.hstack([quick for _, _, quick in screened.values()])
    leading = np.sort(np.nan_to_num(leading, nan=-1), axis=1)[:, -_SUSPECTS:][:, 0]
    worst = np.full(3, -np.inf)
    unmixed: _Failures = {}
    scarce: _Failures = {}
    for name, (values, moving, quick) in screened.items():
        allowance = 1 if name in strict else _allowance(moving.size, chains)
        for kind, limit in enumerate(allowance * _LIMITS):
            suspects = moving[_suspects(quick[kind], min(_NEAR * limit, leading[kind]))]
            if suspects.size:
                exact = _FIGURES[kind](np.moveaxis(values[..., suspects], -1, 0))
                figure, label = exact.max(), _label(posterior[name], suspects[exact.argmax()])
                worst[kind] = np.maximum(worst[kind], figure)
                if not figure <= limit:
                    failed = scarce if kind else unmixed
                    failed[name] = max((figure, label), failed.get(name, (0, "")))
    problems = []
    if unmixed:
        problems.append(
            f"The chains disagree about {_listed(unmixed)} (R-hat "
            f"{1 + max(unmixed.values())[0]:.3f}; {MAX_RHAT} or less is good). Try more draws and "
            "tuning, or a simpler model."
        )
    if scarce:
        problems.append(
            f"There are too few effective draws of {_listed(scarce)} "
            f"({1 / max(scarce.values())[0]:.0f}; {MIN_ESS} or more is good), so the ends of "
            "intervals are rough. Ask for more draws."
        )
    return Mixing(float(1 + worst[0]), float(1 / worst[1]), problems, float(1 / worst[2]))


def _suspects(quick: np.ndarray, least: float) -> np.ndarray:
    """The places of the highest quick figures, and of some that are unknown. A scalar always."""
    high = np.flatnonzero((quick >= least) | (quick.size == 1))
    unknown = np.flatnonzero(np.isnan(quick))
    return np.union1d(high[np.argsort(quick[high])[-_SUSPECTS:]], unknown[:_SUSPECTS])


@np.errstate(all="ignore")  # a stuck chain has no variance
def _rhat(draws: np.ndarray) -> np.ndarray:
    if draws.shape[1] == 1:
        draws = draws[..., : draws.shape[2] // 2 * 2].reshape(len(draws), 2, -1)
    return array_stats.rhat(draws)


@np.errstate(all="ignore")
def _bulk_ess(draws: np.ndarray) -> np.ndarray:
    return array_stats.ess(draws, method="bulk")


@np.errstate(all="ignore")
def _tail_ess(draws: np.ndarray) -> np.ndarray:
    return array_stats.ess(draws, method="tail", prob=TAILS)


_FIGURES = (lambda x: _rhat(x) - 1, lambda x: 1 / _bulk_ess(x), lambda x: 1 / _tail_ess(x))
_LIMITS = np.array([MAX_RHAT - 1, 1 / MIN_ESS, 1 / MIN_ESS])


def _allowance(entries: int, chains: int) -> float:
    """How much further than one R-hat the largest of `entries` strays by chance.

    In a converged run R-hat - 1 is proportional to a chi-squared over the half chains.
    """
    return float(chdtri(2 * chains - 1, 0.05 / entries) / chdtri(2 * chains - 1, 0.05))


def _label(array: xr.DataArray, entry: int) -> str:
    """An entry's name, such as `slope[age=65]`."""
    dims = [dim for dim in array.dims if dim not in ("chain", "draw")]
    places = np.unravel_index(entry, [array.sizes[dim] for dim in dims])
    labels = (
        f"{dim}={array[dim].to_numpy()[place]}".removeprefix(f"{array.name}_dim_{axis}=")
        for axis, (dim, place) in enumerate(zip(dims, places, strict=True))
    )
    return f"{array.name}[{', '.join(labels)}]" if dims else str(array.name)


def _listed(failed: _Failures) -> str:
    """The worst entry of each variable, the worst first."""
    names = [label for _, label in sorted(failed.values(), reverse=True)]
    first = ", ".join(names[:4])
    return first if len(names) <= 4 else f"{first} and {len(names) - 4} more"
