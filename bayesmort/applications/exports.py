"""Probabilities of dying and improvement scales, in the files that valuation systems read."""

import io
import warnings
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Literal, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort._version import __version__
from bayesmort.applications.scales import graduated
from bayesmort.data.dims import labelled
from bayesmort.data.wording import year_span
from bayesmort.errors import DataError, DataWarning
from bayesmort.output import PathLike, atomic_path
from bayesmort.results.basis_notes import of_forecast
from bayesmort.results.forecast import Forecast

type Content = Literal["q", "improvement"]

_TITLES = {"q": "Probability of dying", "improvement": "Improvement scale"}
_MEANINGS = {
    "q": "q[x, t] is the chance that someone of exact age x at the start of year t dies in it.",
    "improvement": "The scale is 1 - q[x, t] / q[x, t - 1].",
}
# XTbML's codes for the content, and for the scale of each axis
_CONTENT_TYPES = {"q": ("3", "Generational Mortality"), "improvement": ("22", "Projection Scale")}
_SCALE_TYPES = {"Age": ("3", "Age"), "Year": ("2", "Ordinal Date")}


class Table(NamedTuple):
    """Values by age (rows) and year (columns), for one population."""

    content: Content
    population: tuple[str, ...]
    values: pd.DataFrame
    comments: str

    @property
    def title(self) -> str:
        return _printable(", ".join([_TITLES[self.content], *self.population]))


def export_tables(
    forecast: Forecast,
    path: PathLike,
    content: Content | None = None,
    *,
    quantile: float = 0.5,
    overwrite: bool = False,
) -> None:
    """Write probabilities of dying and improvement scales, by single age and year.

    Parameters
    ----------
    forecast : Forecast
        Each of its sexes and regions gets a table of q for the years of its horizon, and the
        graduated `improvement_scale`, which has the fitted years too.
    path : path
        A workbook (.xlsx), with a sheet for each table, or XTbML (.xml). An XTbML file should hold
        one population, so pass `forecast.select(sex=...)`: several give a `DataWarning`.
    content : {"q", "improvement"}, optional
        By default both in a workbook, and q in XTbML. The scale is that of the table of q, so its
        first year and the scale give back all the others.
    quantile : float
        The quantile of each q, from 0 to 1, which is graduated too. A low one is light mortality.
    overwrite : bool
        Whether a file that exists may be replaced.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".xlsx", ".xml", ".xtbml"):
        raise DataError(f"{path} must end in .xlsx for a workbook, or in .xml for XTbML.")
    if content not in (None, *_TITLES):
        raise DataError(f"content is {content!r}, but must be 'q' or 'improvement'.")
    wanted = [content] if content else list(_TITLES) if suffix == ".xlsx" else ["q"]
    with atomic_path(path, overwrite=overwrite) as file:
        chosen = [table for table in tables(forecast, quantile) if table.content in wanted]
        if suffix != ".xlsx" and len(chosen) > 1:
            warnings.warn(
                f"{path} holds {len(chosen)} tables. Systems that read XTbML expect one population "
                "in a file, and may apply the first table to everyone. Write a file for each, "
                "from forecast.select(sex=..., region=...).",
                DataWarning,
                stacklevel=2,
            )
        (write_workbook if suffix == ".xlsx" else write_xtbml)(chosen, file)


def tables(forecast: Forecast, quantile: float) -> Iterator[Table]:
    """The table of q of each population, and its improvement scale."""
    q, scale = graduated(forecast, quantile)
    data, closure = forecast.data, q.attrs["closure"]
    comments = [
        f"Quantile {quantile:g}, graduated. Data: {year_span(data.years, data.year_widths)}.",
        *([f"The oldest ages: {closure}."] if closure != "none" else []),
        *of_forecast(forecast, forecast.horizon),
    ]
    dims = labelled(q)
    for population in product(*(np.atleast_1d(q[dim]).tolist() for dim in dims)):
        chosen = {dim: x for dim, x in zip(dims, population, strict=True) if dim in q.dims}
        parts: dict[Content, xr.DataArray] = {"q": q, "improvement": scale}
        for content, values in parts.items():
            about = " ".join([_MEANINGS[content], *comments])
            yield Table(content, population, values.sel(chosen).to_pandas(), about)


def write_workbook(chosen: Sequence[Table], path: Path) -> None:
    """A sheet for each table, and a last one that describes them."""
    from openpyxl import Workbook

    book = Workbook()
    about = book.worksheets[0]
    about.title = "about"
    about.append(["sheet", "table", f"made by bayesmort {__version__}"])
    for number, table in enumerate(chosen, 1):
        name = " ".join([table.content, *table.population])
        if len(name) > 31 or not name.replace(" ", "").isalnum():  # Excel's rules for a name
            name = f"{table.content} {number}"
        sheet = book.create_sheet(name, number - 1)
        sheet.append(["age", *table.values.columns.tolist()])
        for row in table.values.itertuples():
            sheet.append(row)
        sheet.freeze_panes = "B2"
        # Each cell starts with our own words, so no name of a user's can become a formula.
        about.append([sheet.title, table.title, _printable(table.comments)])
    about.column_dimensions["A"].width = about.column_dimensions["B"].width = 32
    content = io.BytesIO()
    book.save(content)  # which would leave a file open if the disk filled
    path.write_bytes(content.getvalue())


def write_xtbml(chosen: Sequence[Table], path: Path) -> None:
    """One document, for tables of the same content."""

    def add(parent: Element, tag: str, text: object = None, **attributes: str) -> Element:
        element = ElementTree.SubElement(parent, tag, attributes)
        element.text = None if text is None else str(text)
        return element

    root, content = Element("XTbML"), chosen[0].content
    head, title = add(root, "ContentClassification"), "; ".join(table.title for table in chosen)
    add(head, "TableIdentity", 0)
    add(head, "ProviderDomain", "none")
    add(head, "ProviderName", "bayesmort")
    add(head, "TableReference", f"Made by bayesmort {__version__}")
    add(head, "ContentType", _CONTENT_TYPES[content][1], tc=_CONTENT_TYPES[content][0])
    add(head, "TableName", title)
    add(head, "TableDescription", title)
    add(head, "Comments", _printable(chosen[0].comments))
    add(head, "KeyWord", "Generational")
    for table in chosen:
        element = add(root, "Table")
        meta, values = add(element, "MetaData"), add(element, "Values")
        add(meta, "ScalingFactor", 0)
        add(meta, "DataType", "Floating Point", tc="2")
        add(meta, "Nation", "Unknown", tc="0")
        add(meta, "TableDescription", table.title)
        for (name, (code, scale)), labels in zip(
            _SCALE_TYPES.items(), table.values.axes, strict=True
        ):
            axis = add(meta, "AxisDef", id=name)
            add(axis, "ScaleType", scale, tc=code)
            add(axis, "AxisName", name)
            add(axis, "MinScaleValue", labels[0])
            add(axis, "MaxScaleValue", labels[-1])
            add(axis, "Increment", 1)
        for age, row in table.values.iterrows():
            axis = add(add(values, "Axis", t=str(age)), "Axis")
            for year, number in row.items():
                add(axis, "Y", np.format_float_positional(number, trim="-"), t=str(year))
    ElementTree.indent(root)
    # Other characters become references, so that a reader may assume any encoding.
    path.write_bytes(b'<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root))


def _printable(text: str) -> str:
    """Without the control characters that XML cannot hold."""
    return "".join(c if c.isprintable() else " " for c in text)
