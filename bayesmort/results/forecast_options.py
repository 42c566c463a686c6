"""The options of the forecast that a fit was saved with, so that none is dropped unnoticed."""

import json
import warnings
from collections.abc import Collection, Mapping

from bayesmort.errors import DataWarning
from bayesmort.results.fit import Fit

_ATTRIBUTE = "forecast_options"


def record_options(fit: Fit, options: Mapping[str, object]) -> None:
    """Note on `fit` the arguments of `Fit.forecast` that were chosen. A table leaves its name."""
    plain = {k: v if isinstance(v, str | int | float) else "..." for k, v in options.items()}
    if plain.get("jump_off") == "fitted":
        del plain["jump_off"]
    if plain:
        fit.idata["sample_stats"].attrs[_ATTRIBUTE] = json.dumps(plain)


def warn_of_dropped_options(fit: Fit, given: Collection[str], name: object = "The fit") -> None:
    """Warn of recorded options that are not among those `given` now."""
    recorded = json.loads(fit.idata["sample_stats"].attrs.get(_ATTRIBUTE, "{}"))
    if dropped := {k: v for k, v in recorded.items() if k not in given}:
        flags = " ".join(f"--{k.replace('_', '-')} {v}" for k, v in dropped.items())
        arguments = ", ".join(f"{k}={v!r}" for k, v in dropped.items())
        warnings.warn(
            f"{name} was first forecast with {flags}, which is no part of a fit and is not used "
            f"here. To keep it, give it again (in Python, fit.forecast(horizon, {arguments})).",
            DataWarning,
            stacklevel=3,
        )
