"""Open a saved fit, and make its model again."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayesmort.catalogue import class_for, from_spec, is_built_in
from bayesmort.data import MortalityData
from bayesmort.errors import DataError, DataWarning
from bayesmort.models.additive import Additive
from bayesmort.models.base import MortalityModel
from bayesmort.results import fingerprints, saved_forecasts, storage
from bayesmort.results.cell_labels import label_groups
from bayesmort.results.fit import Fit
from bayesmort.terms.specs import from_dict


def load(path: str | Path) -> Any:
    """Open what `Fit.save` or `Forecast.save` wrote, in this release or an earlier one.

    Returns
    -------
    Fit or Forecast
        Whichever was saved.

    Raises
    ------
    DataError
        If the file is damaged, refers to another file, or is of a model whose class has changed.
    """
    fit = _fit(path)
    if saved_forecasts.OPTIONS not in fit.idata.attrs:
        return fit
    try:
        return saved_forecasts.read(fit)
    except (KeyError, TypeError, ValueError) as error:
        raise DataError(f"{path}: its forecast cannot be made again: {error}") from error


def _fit(path: str | Path) -> Fit:
    model, data, idata, saved = storage.read(path, _model, _as_saved)
    fit = Fit(model, data, idata)
    _update_cells(fit)
    if saved is None and is_built_in(type(model)):
        return fit
    name = model._title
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
            stacklevel=3,
        )
    return fit


def _update_cells(fit: Fit) -> None:
    """Earlier releases left cells unlabelled, and kept whole counts as floats."""
    label_groups(fit.idata, fit.data)
    whole = ["censored", "censored_value"]
    if fit.likelihood.observed_values(fit.likelihood.cells(fit.data)[0]).dtype.kind == "i":
        whole += ["deaths", "cell_value"]
    for group in {"observed_data", "constant_data"} & set(fit.idata.children):
        arrays = fit.idata[group].to_dataset()
        floats = [name for name in whole if name in arrays and arrays[name].dtype.kind == "f"]
        fit.idata[group] = arrays.assign(arrays[floats].astype("int32"))


def _model(spec: dict[str, Any], format_version: int, data: MortalityData) -> MortalityModel:
    kind = class_for(spec["model"])
    options = {**(kind._format_1 if format_version == 1 else {}), **spec["options"]}
    if format_version < 3:
        options = kind._before_format_3(options, data) | options
    return from_spec(spec | {"options": options})


def _as_saved(model: Any, data: MortalityData, saved: Mapping[str, Any]) -> MortalityModel:
    """`model`, with the saved terms and rules wherever today's defaults are others."""

    def plain(part: Any) -> Any:
        return json.loads(json.dumps(part.to_dict()))

    today = {name: plain(part) for name, part in model._named(data).items()}
    others = {name: from_dict(part) for name, part in saved.items() if part != today.get(name)}
    # Read again, a part has any options that its class has gained since.
    added = {name: part for name, part in others.items() if plain(part) != today.get(name)}
    dropped = [name for name in today if name not in saved or name in added]
    return Additive._changed(model, added, dropped) if added or dropped else model
