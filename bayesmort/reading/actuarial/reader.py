"""`read_table`: choose among a file's tables, and label them."""

import io
import os
import re
import warnings
from pathlib import Path
from typing import get_args

import xarray as xr

from bayesmort.data.labels import parse_sex, words
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError, DataWarning
from bayesmort.reading.actuarial.published import Content, Published
from bayesmort.reading.actuarial.sheets import read_sheet
from bayesmort.reading.actuarial.xtbml import is_xtbml, read_xtbml
from bayesmort.reading.formats import files
from bayesmort.reading.opening import Source, open_source
from bayesmort.reading.options import Reading

_KINDS = {"q": "probabilities of dying", "rate": "central death rates", "improvement": "a scale"}


def read_table(
    source: Source,
    content: Content | None = None,
    *,
    table: int | str | None = None,
    sex: str | None = None,
    per: float = 1,
    encoding: str | None = None,
    decimal: str | None = None,
) -> xr.DataArray:
    """Read a base table or an improvement scale, by single age, for a `Basis`.

    Parameters
    ----------
    source : path, file or DataFrame
        XTbML, a workbook or text. A sheet has a column of ages, and then years across, or a column
        for each table; or it is long, with columns for the year and the sex.
    content : {"q", "rate", "improvement"}, optional
        Probabilities of dying, central death rates, or a scale. It is needed only if the file does
        not say. Of a file that has several, the default is q.
    table : int or str, optional
        Which of several tables: its number from 1, or words of its title, such as "ultimate".
    sex : str, optional
        The sex of the table, whatever its title says. "total" is one for everybody.
    per : float
        What the values are per, such as 1000.
    encoding, decimal : str, optional
        As for `bayesmort.read`.

    Returns
    -------
    DataArray ([sex], age, [year])
        The values as published. The label `measure` is their content. A single sex, and a base
        year that the file states, are labels too.

    Raises
    ------
    DataError
        Naming the kind of a table that cannot be used, such as a select table or one of lapses.
    """
    if content not in (None, *get_args(Content.__value__)):
        raise DataError(f"content is {content!r}, but must be 'q', 'rate' or 'improvement'.")
    reading = Reading({}, {}, [], None, None, per, None, False, encoding, decimal)
    name, tables = _tables(source, reading)
    chosen = _chosen(name, tables, table, content)
    held = content or chosen[0].content
    if held is None:
        raise DataError(
            f"{name} does not say what its values are. Give content='q' for probabilities of "
            "dying, 'rate' for central rates, or 'improvement'."
        )
    arrays = [each.labelled(name, held, per) for each in chosen]
    sexes = [each.sex for each in chosen]
    if sex is not None:
        if len(chosen) > 1 or parse_sex(sex) not in ("female", "male", "total"):
            raise DataError(f"sex={sex!r} must be female, male or total, and be of one table.")
        if {sexes[0], parse_sex(sex)} == {"female", "male"}:
            warnings.warn(
                f"{name} says that it is for {sexes[0]}s, and was taken as {parse_sex(sex)}s', as "
                "asked. Check that the sexes' files are not swapped.",
                DataWarning,
                stacklevel=2,
            )
        sexes = [parse_sex(sex)]
    arrays = [x.assign_coords(sex=s) if s else x for x, s in zip(arrays, sexes, strict=True)]
    found = xr.concat(arrays, "sex", join="outer").sortby("sex") if arrays[1:] else arrays[0]
    titles = "; ".join(re.split(r"\.\s", each.title)[0] for each in chosen)
    found.attrs = {"title": f"{titles} (from {Path(name).name})"}
    if basis := re.search(r"(?i)age (last|next) birthday", chosen[0].about):
        found.attrs["note"] = f"It is by {basis[0].lower()}, and its ages were taken as exact."
    return found.assign_coords(measure=held).rename(held)


def _tables(source: Source, reading: Reading) -> tuple[str, list[Published]]:
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        content, name = files.load(source)
        if is_xtbml(content):
            return name, read_xtbml(content, name)
        source = io.BytesIO(content)
        source.name = name
    name, sheets = open_source(source, reading.encoding)
    tables = [table for sheet in sheets.values() for table in read_sheet(sheet(), reading)]
    if not tables:
        raise DataError(f"{name} has no column headed Age with numbers beside it.")
    return name, tables


def _chosen(
    name: str, tables: list[Published], wanted: int | str | None, content: Content | None
) -> list[Published]:
    """One table, or one for each sex."""
    listed = "; ".join(f"{at}: {quoted(_end(x.title))}" for at, x in enumerate(tables[:12], 1))
    if wanted is None:
        found = tables
    elif str(wanted).isdecimal() and 1 <= int(wanted) <= len(tables):
        found = [tables[int(wanted) - 1]]
    else:
        found = [x for x in tables if set(words(str(wanted))) <= set(words(x.title))]
    if not found:
        raise DataError(f"{name} has no table {wanted!r}. It has {listed}.")
    held = [x for x in _KINDS if x in {each.content for each in found}]
    if content and held and content not in held and all(each.content for each in found):
        raise DataError(f"{name} holds {listing(map(_KINDS.get, held))}, not {_KINDS[content]}.")
    kept = content or next(iter(held), None)
    found = [x for x in found if x.content == kept] or [x for x in found if x.content is None]
    is_pair = {x.sex for x in found} == {"female", "male"} and len({x.series for x in found}) == 1
    if len(found) > 1 + is_pair:
        kind = "select and ultimate tables" if "select" in found[0].refusal else "several tables"
        raise DataError(
            f"{name} holds {kind}. Choose one with table= (--table-option table=N), from {listed}."
        )
    return found


def _end(title: str) -> str:
    """Long titles differ at their ends."""
    return title if len(title) <= 70 else f"...{title[-67:]}"
