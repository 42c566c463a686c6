"""Whether a fit can be trusted, in plain words."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from scipy.special import chdtri

MAX_RHAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.001  # share of draws
_CHECKED = 200  # entries of each variable, evenly spaced
_SUSPECTS = 8  # of those, by each rough measure, that ArviZ then examines
_FEWEST_DRAWS = 8
_FIXED = 1e-12  # a range of draws that is only rounding


class Mixing(NamedTuple):
    """The largest R-hat, the least ESS, and the problems that they show."""

    max_rhat: float
    min_ess: float
    problems: list[str]


@dataclass(frozen=True)
class Diagnostics:
    """The checks on one fit.

    Attributes
    ----------
    method
        "nuts", "advi" or "laplace".
    problems
        What is wrong and what to try, a sentence each. Empty when `ok`.
    max_rhat, min_ess
        The largest rank-normalised R-hat and least bulk effective sample size. NaN for ADVI and
        Laplace, whose draws are independent however poor the approximation.
    divergences
        Divergent transitions after tuning.
    pareto_k
        For ADVI and Laplace, the tail shape of the importance ratios against the exact posterior.
        Below 0.7 the approximation is close over all parameters jointly.
    sampling_seconds, cpu_seconds
        Elapsed and processor time to find the mode and draw, without compiling.
    compile_seconds
        Zero when an earlier fit's compiled code was reused.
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

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return not self.problems

    def __str__(self) -> str:
        verdict = "converged" if self.ok else "did not converge"
        if self.method == "nuts":
            figures = (
                f"R-hat at most {self.max_rhat:.3f}, at least {self.min_ess:,.0f} effective draws, "
                f"{self.divergences} divergence{'s' * (self.divergences != 1)}."
            )
        else:
            figures = "its intervals are approximate; NUTS gives exact ones."
        name = "Laplace" if self.method == "laplace" else self.method.upper()
        summary = f"{name} {verdict} in {self.sampling_seconds:.1f} s: {figures}"
        return " ".join([summary, *self.problems])


def diagnose(idata: xr.DataTree, mixed: Mixing | None = None) -> Diagnostics:
    """Check the draws that `infer` made. `mixed` is their `mixing`, if that is known."""
    stats = idata["sample_stats"]
    facts = stats.attrs
    max_rhat = min_ess = pareto_k = np.nan
    divergences = 0
    problems: list[str] = []
    if facts["method"] == "nuts":
        max_rhat, min_ess, unmixed = mixed or mixing(idata["posterior"].to_dataset())
        problems += unmixed
        divergences = int(stats["diverging"].sum())
        if divergences > MAX_DIVERGENT * stats["diverging"].size:
            higher = 1 - (1 - facts.get("target_accept", 0.8)) / 4
            problems.append(
                f"{divergences} of {stats['diverging'].size} draws diverged, so part of the "
                f"posterior may be missed. Try target_accept={higher:.10g}."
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
    seconds = (float(facts[f"{name}_seconds"]) for name in ("sampling", "cpu", "compile"))
    return Diagnostics(
        str(facts["method"]), tuple(problems), max_rhat, min_ess, divergences, pareto_k, *seconds
    )


def ess_and_rhat(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bulk ESS and R-hat of each entry (entry, chain, draw). NaN for a fixed value."""
    ess, rhat = np.full((2, len(values)), np.nan)
    moving = np.ptp(values, axis=(1, 2)) > _FIXED
    if moving.any() and values.shape[2] >= _FEWEST_DRAWS:
        draws = values[moving]
        with np.errstate(all="ignore"):  # a stuck chain has no variance
            ess[moving] = array_stats.ess(draws, method="bulk")
            rhat[moving] = array_stats.rhat(_batches(draws, 2) if draws.shape[1] == 1 else draws)
    return ess, rhat


def mixing(posterior: xr.Dataset, strict: tuple[str, ...] = ()) -> Mixing:
    """How well the chains mixed.

    Vectors named in `strict` get no allowance for their length.
    """
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    if draws < _FEWEST_DRAWS:
        return Mixing(np.nan, np.nan, [f"{draws} draws are too few to check. Ask for more draws."])
    rhats, sizes, unmixed, scarce = [], [], {}, {}
    for name, array in posterior.data_vars.items():
        values = array.transpose(..., "chain", "draw").to_numpy().reshape(-1, chains, draws)
        values = values[np.linspace(0, len(values) - 1, min(len(values), _CHECKED)).astype(int)]
        if not np.isfinite(values).all():
            return Mixing(
                np.nan, np.nan, [f"{name} has draws that are not finite. Check its priors."]
            )
        values = values[np.ptp(values, axis=(1, 2)) > _FIXED]
        if not values.size:
            continue
        ess, rhat = ess_and_rhat(_suspects(values))
        sizes.append(ess.min())
        rhats.append(rhat.max())
        allowance = 1 if name in strict else _allowance(len(values), chains)
        if not rhats[-1] <= 1 + (MAX_RHAT - 1) * allowance:
            unmixed[name] = rhats[-1]
        if not sizes[-1] >= MIN_ESS / allowance:
            scarce[name] = sizes[-1]
    if not sizes:
        return Mixing(np.nan, np.nan, ["The sampler never moved. Check the priors that you set."])
    problems = []
    if unmixed:
        problems.append(
            f"The chains disagree about {_listed(unmixed)} (R-hat {max(unmixed.values()):.3f}; "
            f"{MAX_RHAT} or less is good). Try more draws and tuning, or a simpler model."
        )
    if scarce:
        problems.append(
            f"There are too few effective draws of {_listed(scarce)} ({min(scarce.values()):.0f}; "
            f"{MIN_ESS} or more is good), so the ends of intervals are rough. Ask for more draws."
        )
    return Mixing(float(np.max(rhats)), float(np.min(sizes)), problems)


def _suspects(values: np.ndarray) -> np.ndarray:
    """The entries whose means or spreads differ most between half chains, or between batches."""
    if len(values) <= 3 * _SUSPECTS:
        return values
    centred = values - values.mean(axis=(1, 2), keepdims=True)
    short = min(values.shape[2] // 2, 30)
    scores = [
        _batches(each, count).mean(axis=2).var(axis=1) / (each.var(axis=(1, 2)) + _FIXED**2)
        for each, count in ((centred, 2), (np.abs(centred), 2), (centred, short))
    ]
    return values[np.unique(np.argsort(scores)[:, -_SUSPECTS:])]


def _batches(values: np.ndarray, count: int) -> np.ndarray:
    """Each chain cut into `count` equal parts (entry, chain * count, draw)."""
    length = values.shape[2] // count
    return values[..., : count * length].reshape(len(values), -1, length)


def _allowance(entries: int, chains: int) -> float:
    """How much further than one R-hat the largest of `entries` strays by chance.

    In a converged run R-hat - 1 is proportional to a chi-squared over the half chains.
    """
    return float(chdtri(2 * chains - 1, 0.05 / entries) / chdtri(2 * chains - 1, 0.05))


def _listed(names: dict) -> str:
    first = ", ".join(map(str, list(names)[:4]))
    return first if len(names) <= 4 else f"{first} and {len(names) - 4} more"
