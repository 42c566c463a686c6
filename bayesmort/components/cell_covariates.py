"""Covariates by region, age and year, such as income, and their values in forecast years."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.data import MortalityData
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError, DataWarning

_LABELS = ("region", "age", "year")
_FORM = (
    "Give a DataFrame with any of the columns region, age and year, and a column of numbers for "
    "each covariate."
)


@dataclass(frozen=True)
class CellCovariates:
    """A tidy table by column. A covariate is the same along any dim that has no column."""

    columns: dict[str, list[Any]]

    @classmethod
    def read(cls, source: Any) -> "CellCovariates":
        """From a DataFrame, a dict of its columns, or a labelled Dataset or named DataArray."""
        if isinstance(source, CellCovariates):
            return source
        if isinstance(source, xr.DataArray):
            source = source.to_dataset(name=source.name or "covariate")
        if isinstance(source, xr.Dataset):
            source = source.reset_coords(drop=True).to_dataframe()
        if not isinstance(source, Mapping | pd.DataFrame):
            raise DataError(f"The covariates are a {type(source).__name__}. {_FORM}")
        table = pd.DataFrame(source)
        table = table.reset_index(drop=not set(table.index.names) & set(_LABELS))
        table = table.rename(columns=str)
        labels = [name for name in _LABELS if name in table]
        if not 0 < len(labels) < table.shape[1] or table.empty or table.columns.has_duplicates:
            raise DataError(f"The covariates have the columns {listing(table.columns)}. {_FORM}")
        for name in table.columns.drop("region", errors="ignore"):
            numbers = pd.to_numeric(table[name], errors="coerce").astype(float)
            if (wrong := ~np.isfinite(numbers)).any():
                found = quoted(table[name][wrong].iloc[0])
                raise DataError(
                    f"The covariates' column {quoted(name)} holds {found}, which is not a finite "
                    "number. Fill it in, or leave that column out."
                )
            table[name] = numbers
        if "region" in table:
            table["region"] = table["region"].astype(str)
        if (repeated := table.duplicated(labels)).any():
            raise DataError(
                f"The covariates have two rows for {_place(table[repeated].iloc[0][labels])}. "
                "Keep the rows of one sex."
            )
        return cls({name: table[name].tolist() for name in table})

    @property
    def names(self) -> list[str]:
        return [name for name in self.columns if name not in _LABELS]

    def __repr__(self) -> str:
        return f"<{', '.join(self.names)}>"

    def to_dict(self) -> dict[str, list[Any]]:
        """A form for JSON that `read` takes back."""
        return self.columns

    def at(self, data: MortalityData, years: np.ndarray, names: list[str]) -> np.ndarray:
        """Values (covariate, [region], age, year) of `names` for the data's regions and ages."""
        if absent := [name for name in names if name not in self.names]:
            raise DataError(f"The covariates have no column {quoted(absent[0])}. Add it.")
        if "region" in self.columns and not data.regions and data.region is None:
            raise DataError("The covariates are by region, and the data have none. Select one.")
        table = pd.DataFrame(self.columns).round({"age": 6})
        wanted = (data.regions or [str(data.region)], data.ages.round(6).astype(float), years * 1.0)
        cells = pd.MultiIndex.from_product(wanted, names=_LABELS).to_frame(index=False)
        labels = [name for name in _LABELS if name in table]
        values = cells.merge(table, how="left", on=labels)[names]
        if (gaps := values.isna().any(axis=1)).any():
            raise DataError(
                f"The covariates have no row for {_place(cells[gaps].iloc[0][labels])}. Add it: "
                "they must cover every cell, with periods and age groups named by their start."
            )
        return values.to_numpy().T.reshape(len(names), *data.shape[:-1], len(years))

    def future(self, data: MortalityData, years: np.ndarray, names: list[str]) -> np.ndarray:
        """As `at`, but after the table's last year its values there are held, with a warning."""
        last = max(self.columns.get("year", [np.inf]))
        if years[-1] > last:
            warnings.warn(
                f"The covariates end in {last:.0f}, and are held at that year's values after it. "
                "To let them change, give later years with fit.forecast(..., covariates=table).",
                DataWarning,
                stacklevel=2,
            )
        return self.at(data, np.minimum(years, last), names)


def _place(row: pd.Series) -> str:
    return ", ".join(f"{k} {v}" if k == "region" else f"{k} {v:g}" for k, v in row.items())
