"""Open a saved fit, and make its model again."""

import warnings
from pathlib import Path
from typing import Any

from bayesmort.catalogue import class_for
from bayesmort.errors import DataError, DataWarning
from bayesmort.models.base import MortalityModel
from bayesmort.results import fingerprints, storage
from bayesmort.results.fit import Fit


def load(path: str | Path) -> Fit:
    """Open a fit that `Fit.save` wrote, in this release or an earlier one.

    Raises
    ------
    DataError
        If the file is damaged, refers to another file, or is of a model whose class has changed.
    """
    model, data, idata, saved = storage.read(path, _model)
    fit = Fit(model, data, idata)
    if saved is None and _is_built_in(type(model)):
        return fit
    name = type(model).__name__
    try:
        fingerprints.check(
            fit.graph, fit.posterior, saved or fingerprints.from_draws(fit.posterior)
        )
    except (TypeError, ValueError, IndexError, AssertionError) as error:
        reason = error if isinstance(error, DataError) else "its arrays have other shapes"
        raise DataError(
            f"{path}: {name} has changed since this fit was saved: {reason}. Restore the class as "
            "it was, or repeat the fit."
        ) from error
    # Format 1 cannot tell a term that the class has lost from draws that the user added.
    if saved is None and (extra := set(fit.posterior) - set(fit.graph.named_vars)):
        warnings.warn(
            f"{path} has draws of {min(map(str, extra))!r}, which {name} does not use. If its "
            "class has changed since, the rates are wrong: restore it, or repeat the fit.",
            DataWarning,
            stacklevel=2,
        )
    return fit


def _model(spec: dict[str, Any], format_version: int) -> MortalityModel:
    kind = class_for(spec["model"])
    options = {**(kind._format_1 if format_version == 1 else {}), **spec["options"]}
    for name, value in options.items():
        if isinstance(value, str) and _takes_a_file(kind, name):
            raise DataError(
                f"its option {name} is the text {value!r}, where Fit.save keeps the content "
                "itself. Loading opens no other file. Use the fit as it was saved."
            )
    return kind(**options)


def _takes_a_file(kind: type, option: str) -> bool:
    """Whether `option` is one that a built-in model reads from a path. A test tries them all."""
    owners = filter(_is_built_in, kind.__mro__)
    return option in ("adjacency", "covariates") and any(hasattr(x, option) for x in owners)


def _is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("bayesmort.")
