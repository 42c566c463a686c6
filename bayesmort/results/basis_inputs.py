"""What users give a basis, as labelled arrays and forecasts."""

import os
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import bayesmort
from bayesmort.data import MortalityData
from bayesmort.data.dims import CAUSE, as_label, in_order, labelled
from bayesmort.data.labels import parse_sex
from bayesmort.data.wording import listing
from bayesmort.errors import INSIDE, DataError, DataWarning
from bayesmort.results.forecast import Forecast
from bayesmort.results.forecast_options import warn_of_dropped_options
from bayesmort.results.means import remade
from bayesmort.results.projection import origins
from bayesmort.results.repeats import futures_to_value, repeated

EVERYONE = "total"  # the sex of rates that are not by sex
_NAMES = {"q": "q", "qx": "q", "improvement": "improvement"}


def forecasts_in(given: Any) -> dict[str, Forecast]:
    """The forecast of each sex, if `given` is a fit, a forecast, or a list or dict of them."""
    pairs = list(given.items()) if isinstance(given, Mapping) else []
    pairs = pairs or [(None, x) for x in (given if isinstance(given, list | tuple) else [given])]
    if not all(isinstance(x, Forecast) or hasattr(x, "forecast") for _, x in pairs):
        return {}
    found: dict[str, Forecast] = {}
    for key, each in pairs:
        forecast = each if isinstance(each, Forecast) else forecast_to_value(each, 1)
        for origin in origins(forecast.projection) if forecast is not each else ():
            warn_of_dropped_options(origin.fit, ())
        named = parse_sex(key) if isinstance(key, str) else None
        if named and forecast.data.sex not in (None, named):
            raise DataError(f"The fit given as {key!r} is of the sex {forecast.data.sex!r}.")
        for sex in forecast.data.sexes or [forecast.data.sex or named or EVERYONE]:
            if sex in found:
                raise DataError(
                    f"Two of the fits are of the sex {sex!r}. Give one for each sex. If their data "
                    "name none, pass {'female': ..., 'male': ...}."
                )
            found[sex] = forecast
    most = max((forecast._shape[1] // forecast._shape[0] for forecast in found.values()), default=0)
    longer = {id(forecast): _lengthened(forecast, most) for forecast in found.values()}
    if len({forecast._shape for forecast in longer.values()}) > 1:
        raise DataError("The fits have different numbers of chains or draws. Make them the same.")
    return {sex: longer[id(forecast)] for sex, forecast in found.items()}


def forecast_to_value(fit: Any, *arguments: Any, **options: Any) -> Forecast:
    """The forecast of a fit or a part of one, with enough futures for a valuation's quantiles."""
    futures = futures_to_value(getattr(fit, "_fit", fit))
    return fit.forecast(*arguments, futures=futures, **options)


def _lengthened(forecast: Forecast, draws: int) -> Forecast:
    """The same with so many futures in each chain, if it has fewer and comes from one fit."""
    (chains, count), sources = forecast._shape, origins(forecast.projection)
    if count == chains * draws or len(sources) != 1:
        return forecast
    (source,) = sources
    fit = repeated(source.fit, draws)
    longer = fit._projection(source.seed, source.jump_off, source.scenario)
    return remade(forecast, lambda _: longer, fit.noise)


def table_in(given: Any, content: str | None, subject: str) -> xr.DataArray:
    """One array ([sex], [groups], age, [year]) from a table or several. It keeps its `measure`."""
    if isinstance(given, Mapping | list | tuple):
        return _by_sex(given, content, subject)
    if isinstance(given, pd.DataFrame) and "rate" in given:
        content = content or "rate"
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        given = bayesmort.read_table(given, content)  # type: ignore[arg-type]
    given = given.rates if isinstance(given, MortalityData) else given
    given = given.to_xarray() if isinstance(given, pd.Series) else given
    if not isinstance(given, xr.DataArray) or "age" not in given.indexes:
        raise DataError(
            f"{subject} must be labelled by age: a DataArray, a Series whose index is named 'age', "
            "what bm.read_table gives, or a fit or a forecast."
        )
    if odd := {"chain", "draw", CAUSE} & set(given.dims) or set(given.dims) - set(given.indexes):
        raise DataError(
            f"{subject} has the dim {min(map(str, odd))!r}, and takes only labelled ages, years "
            "and populations. For draws, give the fit or the forecast itself."
        )
    measure = _NAMES.get(str(given.name).lower(), content or "rate")
    measure = given["measure"].item() if "measure" in given.coords else measure
    attrs, given = given.attrs, given.sortby([dim for dim in ("age", "year") if dim in given.dims])
    return by_population(given).assign_coords(measure=measure).assign_attrs(attrs)


def factor_in(given: Any, subject: str) -> xr.DataArray:
    """A number, or numbers by label, such as `{"band": {"low": 1.2, "high": 0.8}}`."""
    if isinstance(given, Mapping) and all(parse_sex(str(key), codes=False) for key in given):
        given = {"sex": given}
    if isinstance(given, Mapping) and len(given) == 1:
        ((dim, values),) = given.items()
        given = pd.Series(values).rename_axis(dim) if isinstance(values, Mapping) else None
    if isinstance(given, pd.Series) and all(given.index.names):
        given = given.to_xarray()
    given = xr.DataArray(given) if isinstance(given, Real) else given
    is_labelled = isinstance(given, xr.DataArray) and set(given.dims) <= {*given.indexes} - {"year"}
    if not (is_labelled and given.dtype.kind in "iuf" and np.isfinite(given).all()):
        raise DataError(
            f"{subject} must be a number, or one for each sex, age or label of a group, as in "
            "{'band': {'low': 1.2, 'high': 0.8}} or a Series with a named index."
        )
    return by_population(given.astype(float))


def by_population(values: xr.DataArray) -> xr.DataArray:
    """With text labels, a single sex as a dim, and no label of a single region or group."""
    values = values.expand_dims("sex") if "sex" in {*values.coords} - {*values.dims} else values
    dims = [str(dim) for dim in values.dims if dim not in ("chain", "draw", "age", "year")]
    values = values.assign_coords({x: list(map(as_label, values[x].values.tolist())) for x in dims})
    if "sex" in dims:
        sexes = [parse_sex(str(label)) for label in values["sex"].values]
        if not set(sexes) <= {"female", "male", EVERYONE} or len(set(sexes)) < len(sexes):
            raise DataError(f"The sexes are {listing(values['sex'].values)}. Give each once.")
        values = values.assign_coords(sex=sexes)
        values = values.isel(sex=0, drop=True) if sexes == [EVERYONE] else values
    single = [name for name in labelled(values) if name not in values.dims]
    return values.drop_vars(single).transpose(*in_order(values.dims))


def covering(values: xr.DataArray, rates: xr.DataArray, subject: str) -> xr.DataArray:
    """`values` for the populations of `rates`, none of which it may lack."""
    for dim in set(labelled(rates)) & set(values.dims):
        if absent := [x for x in rates[dim].values.tolist() if x not in values.indexes[dim]]:
            raise DataError(
                f"{subject} is for the {dim} {listing(values[dim].values, quote=True)}, and the "
                f"table has {absent[0]!r}{' too' * (rates.sizes[dim] > 1)}. Give one for each."
            )
        values = values.sel({dim: rates[dim].to_numpy()})
    return values


def _by_sex(given: Any, content: str | None, subject: str) -> xr.DataArray:
    pairs = given.items() if isinstance(given, Mapping) else ((None, x) for x in given)
    parts = []
    for key, each in pairs:
        part = table_in(each, content, subject)
        if key is not None and "sex" in part.dims and part["sex"].item(0) != parse_sex(str(key)):
            text = f"{subject} given as {key!r} is labelled {part['sex'].item(0)!r}."
            warnings.warn(text, DataWarning, skip_file_prefixes=INSIDE)
        if key is not None:
            part = part.squeeze("sex") if part.sizes.get("sex") == 1 else part
            part = by_population(part.assign_coords(sex=str(key)))
        parts.append(part)
    if len(parts) == 1:
        return parts[0]
    kinds = {(x["measure"].item(), str(x.coords.get("year", x["measure"]).values)) for x in parts}
    if len(kinds) != 1 or not all("sex" in part.dims for part in parts):
        raise DataError(
            f"{subject} takes one table for each sex, of the same kind and years. If they do not "
            "name their sexes, pass {'female': ..., 'male': ...}."
        )
    texts = {key: [x.attrs[key] for x in parts if key in x.attrs] for key in ("title", "note")}
    joined = by_population(xr.concat(parts, "sex", join="outer").sortby("sex")).drop_attrs()
    return joined.assign_attrs({k: "; ".join(dict.fromkeys(x)) for k, x in texts.items() if x})
