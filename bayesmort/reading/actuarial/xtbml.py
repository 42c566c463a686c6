"""The Society of Actuaries' XML format for tables."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import pandas as pd

from bayesmort.errors import DataError
from bayesmort.reading.actuarial.published import Content, Published
from bayesmort.reading.formats import files

#: The format's codes for tables of all deaths, such as annuitants', and for scales
_CONTENTS: dict[str, Content] = {
    **dict.fromkeys(("1", "2", "3", "4", "57", "78", "83", "84", "85"), "q"),
    "22": "improvement",
}


def is_xtbml(content: bytes) -> bool:
    return b"<XTbML" in content[:2000].replace(b"\x00", b"")


def read_xtbml(content: bytes, name: str) -> list[Published]:
    """Every table of a document, unless it holds neither mortality nor improvements."""
    if b"<!DOCTYPE" in content.replace(b"\x00", b""):
        raise DataError(f"{name} has a DOCTYPE, which XTbML does not use. Download it again.")
    with files.parsing(name, "XTbML"):
        root = ElementTree.fromstring(content)
        (kind,) = root.findall("ContentClassification/ContentType")
        title, description = (
            root.findtext(f"ContentClassification/{tag}") or ""
            for tag in ("TableName", "TableDescription")
        )
        if (held := _CONTENTS.get(kind.get("tc", ""))) is None:
            raise DataError(
                f"{name} is a table of the kind {kind.text!r}. Only tables of all deaths, and "
                "improvement scales, can be read."
            )
        if held == "q" and re.search(r"(?i)\bfactors\b", title):
            raise DataError(f"{name} is a table of factors, and not of mortality: {title}.")
        about = f"{title}. {description}"
        tables = [_table(element, about, held) for element in root.findall("Table")]
    if not tables:
        raise DataError(f"{name} holds no table.")
    steps = (x.values.index.to_series().diff().max() for x in tables if not x.refusal)
    if any(step > 1 for step in steps):  # whose first ages are in a table of their own
        raise DataError(
            f"{name} is an abridged table, by age group. Give it as a CSV file to bm.read."
        )
    return tables


def _table(element: Element, about: str, content: Content) -> Published:
    title = (element.findtext("MetaData/TableDescription") or about).strip()
    axes = [(x.text or "").strip() for x in element.findall("MetaData/AxisDef/AxisName")]
    rows = element.findall("Values/Axis")
    is_flat = all(row.get("t") is None for row in rows)
    if float(element.findtext("MetaData/ScalingFactor") or 0):
        return Published(title, about, content=content, refusal="its values are scaled")
    if re.search(r"(?i)generation table|year of birth", about):
        refusal = "it is by year of birth, and not by calendar year"
        return Published(title, about, content=content, refusal=refusal)
    if axes[:1] != ["Age"] or not (is_flat or axes[1:] == ["Year"]):
        refusal = f"it is a select table, by {' and '.join(axes).lower()}. Use an ultimate one"
        return Published(title, about, content=content, refusal=refusal)
    found = ((row.get("t"), int(y.attrib["t"]), y.text) for row in rows for y in row.iter("Y"))
    cells = [(t, None, x) if age is None else (int(age), t, x) for age, t, x in found]
    values = {(age, year): float((text or "").strip() or "nan") for age, year, text in cells}
    ages, years = (list(dict.fromkeys(labels)) for labels in zip(*values, strict=True))
    table = [[values.get((age, year)) for year in years] for age in ages]
    refusal = "an age or a year appears twice" * (len(values) < len(cells))
    return Published(title, about, pd.DataFrame(table, ages, years, float), content, refusal)
