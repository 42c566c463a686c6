"""The nation that some regions make up."""

import weakref

import xarray as xr

from bayesmort.data.mortality import MortalityData

_known: dict[int, MortalityData] = {}  # by a table's identity, as a forecast asks for each block


def nation_of(data: MortalityData) -> MortalityData:
    """The regions together, as far as they are known, with a censored count at its middle.

    It lays out national terms, and shows roughly where the nation stands. It is never fitted.
    """
    if id(data) not in _known:
        if data.has_counts:
            deaths = data.deaths.fillna((data.lower + data.upper) / 2).where(~data.missing)
            known = xr.Dataset({"deaths": deaths, "exposure": data.exposure.where(~data.missing)})
            _known[id(data)] = MortalityData(known.sum("region", min_count=1))
        else:
            _known[id(data)] = MortalityData(data.rates.mean("region").to_dataset(name="rate"))
        weakref.finalize(data, _known.pop, id(data))
    return _known[id(data)]
