"""Which of a fit's variables a demographer reads, and a short table of them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.catalogue import is_built_in
from bayesmort.data.dims import labelled
from bayesmort.errors import DataError
from bayesmort.results.intervals import SAMPLE_DIMS, intervals

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit

type Names = str | Sequence[str] | None

_MOST_ENTRIES = 30  # of one variable in the default table
_LANDMARK_AGES = (0, 30, 65, 85)
#: Units for a model's `_curves`. Its other long variables are working forms, and are not drawn.
LOG_RATE, CHANGE, EFFECT = "Log death rate", "Change in log rate a year", "Effect on log rate"
AGE_PERIOD = {
    "a": ("mean level", LOG_RATE),
    "b": ("response to k", "Share of the change in k"),
    "k": ("period index", "Log rate per unit of loading"),
    "g": ("cohort effect", EFFECT),
}


def axis_kind(dim: object) -> str | None:
    """The axis that a dim runs along, if any: `calendar_year` is "year", `cohort_step` "cohort"."""
    words = str(dim).split("_")
    if "dim" in words:  # left unnamed by the model
        return None
    return next((kind for kind in ("age", "year", "cohort", "region") if kind in words), None)


def long_dims(array: xr.DataArray) -> list[str]:
    """The dims of `array` that run over ages, years, cohorts or regions."""
    groups = [x for x in labelled(array) if "_" in x and axis_kind(x) != "region"]  # "age_at_entry"
    return [str(dim) for dim in array.dims if axis_kind(dim) and dim not in groups]


def is_curve(array: xr.DataArray) -> bool:
    """Whether it runs over regions alone, or over one or two of age, year and cohort."""
    kinds = [axis_kind(dim) for dim in long_dims(array)]
    return len(kinds) == 1 or (len(kinds) == 2 and "region" not in kinds)


def curves(fit: "Fit") -> dict[str, tuple[str, str]]:
    """The title and units of each variable worth drawing, by name.

    For a user's own model these are all the labelled variables that pass `is_curve`, untitled.
    """
    held = {*fit.posterior.data_vars, *fit.idata["constant_data"].data_vars}
    found = {name: text for name, text in fit.model._curves.items() if name in held}
    if found and is_built_in(type(fit.model)):
        return found
    return found | {
        str(name): ("", str(name))
        for name, array in fit.posterior.data_vars.items()
        if name not in found and is_curve(array) and _is_labelled(array)
    }


def variables(fit: "Fit", names: str | Sequence[str]) -> dict[str, xr.DataArray]:
    """Draws by name, or the value of a curve that the model holds fixed."""
    known = {str(name): array for name, array in fit.posterior.data_vars.items()}
    fixed = fit.idata["constant_data"].to_dataset()
    known |= {name: fixed[name] for name in curves(fit) if name not in known}
    names = [names] if isinstance(names, str) else list(names)
    if not names or not set(names) <= set(known):
        raise DataError(f"The parameters are {', '.join(known)}. Choose among them, not {names}.")
    return {name: known[name] for name in names}


def landmark_ages(ages: np.ndarray) -> np.ndarray:
    """The groups that hold birth, 30, 65 and 85, or else the first, middle and last."""
    at = np.unique(np.maximum(np.searchsorted(ages, _LANDMARK_AGES, side="right") - 1, 0))
    if len(at) < 3 or ages[at[1]] - ages[0] < 5:
        at = np.unique([0, len(ages) // 2, len(ages) - 1])
    return ages[at]


def summary(fit: "Fit", names: Names, probs: float | Sequence[float]) -> pd.DataFrame:
    """The table that `Fit.summary` describes."""
    chosen = _headline_variables(fit) if names is None else variables(fit, names)
    like = xr.DataArray(np.zeros([fit.posterior.sizes[d] for d in SAMPLE_DIMS]), dims=SAMPLE_DIMS)
    labels, blocks = [], []
    for name, array in chosen.items():
        array = array.broadcast_like(like).transpose(..., *SAMPLE_DIMS)
        entries = [array[dim].to_numpy() for dim in array.dims[:-2]]
        for at in np.ndindex(array.shape[:-2]):
            place = ", ".join(_label(entry[i]) for entry, i in zip(entries, at, strict=True))
            labels.append(f"{name}[{place}]" if at else name)
        blocks.append(array.to_numpy().reshape(-1, *like.shape))
    values = np.concatenate(blocks)
    draws = xr.DataArray(values, {"parameter": labels}, ("parameter", *SAMPLE_DIMS))
    table = intervals(draws, probs).set_index("parameter")
    table.insert(0, "mean", values.mean(axis=(1, 2)))
    table.insert(1, "sd", (values - values[:, :1, :1]).std(axis=(1, 2)))
    if fit.method == "nuts":
        from bayesmort.inference.diagnostics import ess_and_rhat  # so that charts load no ArviZ

        table["ess"], table["r_hat"] = ess_and_rhat(values)
    return table


def _headline_variables(fit: "Fit") -> dict[str, xr.DataArray]:
    """Scalars and short vectors in the order of the priors, then each curve at a few places."""
    posterior, priors = fit.posterior, fit.model.default_priors() | fit.likelihood.priors
    chosen = {}
    for name in dict.fromkeys([*(x for x in priors if x in posterior), *map(str, posterior)]):
        array = posterior[name]
        is_square = any(f"other_{dim}" in array.dims for dim in array.dims)
        is_short = array[0, 0].size <= _MOST_ENTRIES and not long_dims(array) and not is_square
        is_working = array.ndim == 2 and is_built_in(type(fit.model))  # a scalar with no prior
        is_named = name in priors or name in fit.model._curves
        if is_short and (is_named or (_is_labelled(array) and not is_working)):
            chosen[name] = array
    for name in (name for name in curves(fit) if name in posterior and long_dims(posterior[name])):
        dim, *others = long_dims(array := posterior[name])
        if not others and axis_kind(dim) == "age":
            chosen[name] = array.sel({dim: landmark_ages(array[dim].to_numpy())})
        elif not others and axis_kind(dim) != "region":
            chosen[name] = array.isel({dim: sorted({0, array.sizes[dim] - 1})})
    return chosen or variables(fit, [str(name) for name in posterior])


def _is_labelled(array: xr.DataArray) -> bool:
    return not any(str(dim).startswith(f"{array.name}_dim_") for dim in array.dims)


def _label(entry: object) -> str:
    return f"{entry:g}" if isinstance(entry, float) else str(entry)
