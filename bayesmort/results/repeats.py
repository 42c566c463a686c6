"""Several futures for each draw, made by forecasting from a fit whose draws are repeated."""

from typing import TYPE_CHECKING

import numpy as np

from bayesmort import limits

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit

_GROUPS = ("posterior", "sample_stats", "constant_data")
_FEW = 2000  # draws in all, of which ten lie past a 99.5% quantile


def repeated(fit: "Fit", draws: int) -> "Fit":
    """`fit` with so many draws in each chain, which repeat its own as evenly as they can.

    It keeps the fit's diagnostics, and is for a forecast's own use.
    """
    once = fit._once or fit
    size = once.posterior.sizes["draw"]
    if draws == size:
        return once
    limits.check_draws(draws, once._chains)
    needed = once.posterior.nbytes * draws // size
    limits.check_memory(needed, "So many futures", "Ask for fewer, or thin the fit.")
    longer = once._with_draws(np.arange(draws) * size // draws, _GROUPS)
    longer._once, longer.diagnostics = once, once.diagnostics
    return longer


def futures_to_value(fit: "Fit") -> int:
    """The futures for each draw that a valuation takes: one, if the user chose the draws."""
    is_usual = fit.method == "nuts" and fit.posterior.sizes["draw"] == fit.model.default_draws
    return 2 if is_usual and fit._count < _FEW else 1
