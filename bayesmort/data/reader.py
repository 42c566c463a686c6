"""`read`: from a tidy table or Human Mortality Database files to `MortalityData`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesmort.data import cells
from bayesmort.data.mortality import MortalityData


def _hmd(path: Any, name: str) -> pd.DataFrame:
    table = pd.read_csv(path, sep=r"\s+", skiprows=2, na_values=".").rename(columns=str.lower)
    table["age"] = table["age"].str.rstrip("+").astype(int)
    return table.melt(["year", "age"], ["female", "male"], "sex", name)


def read(
    source: Any,
    exposure: Any = None,
    *,
    censored: Any = None,
    open_last: bool | None = None,
    **options: Any,
) -> MortalityData:
    """Read a tidy table, or a pair of Human Mortality Database files."""
    if isinstance(source, pd.DataFrame):
        frame = source
    elif Path(source).suffix == ".txt":
        frame = _hmd(source, "deaths").merge(_hmd(exposure, "exposure"))
    else:
        frame = pd.read_csv(source, dtype={"region": str})
    frame = frame.rename(columns={"mx": "rate"})
    span = 1
    if "period" in frame:
        frame, span = frame.assign(year=frame.pop("period").str[:4].astype(int)), 5
    dataset = frame.set_index([dim for dim in cells.DIMS if dim in frame]).to_xarray()
    ages = dataset.age.to_numpy()
    deaths = dataset.deaths.to_numpy() if "deaths" in dataset else None
    last = cells.last_width(ages, deaths, open_last)
    dataset = dataset.assign_coords(
        age_width=("age", np.append(np.diff(ages), last)),
        year_width=("year", np.full(dataset.sizes["year"], span)),
    )
    if censored:
        for name, bound in zip(("lower", "upper"), censored, strict=True):
            dataset[name] = (dataset.deaths.fillna(0) * 0 + bound).where(dataset.deaths.isnull())
    notes = [cells.last_width_note(ages[-1], last)] if open_last is None else []
    return MortalityData(cells.drop_single(dataset), notes)
