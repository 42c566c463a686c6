"""From a table in any layout to records: one for each value, with all its labels."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesmort import limits
from bayesmort.data.dims import CAUSE, in_order
from bayesmort.data.labels import fold, is_total, sex_in
from bayesmort.data.wording import quoted
from bayesmort.errors import DataError
from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.options import Reading
from bayesmort.reading.tables import names
from bayesmort.reading.tables.header import EXTRA_ROLES
from bayesmort.reading.tables.header_search import row_text, title_year
from bayesmort.reading.tables.layout import Layout

ROW, COLUMN, HEADING = "_row", "_column", "heading"
DIMS = ("sex", "region", "age", "year")
KEPT = "by:"  # before the dim's name, on the column of a group or of the cause
CAUSES = KEPT + CAUSE


@dataclass
class Table:
    """Records, and what stood around them.

    `frame` has categorical labels, named by role or as in the file, and each value's position.
    """

    grid: Grid
    frame: pd.DataFrame
    origins: dict[str, str]  # the file's name for the column that has each role
    bounds: dict[str, int]  # the columns of `deaths_lower` and `deaths_upper`
    titles: list[str]
    footer: list[str]
    columns: dict[str, str]  # the frame's column for each of the file's names, in the file's order
    names: list[str]  # of all the file's columns
    given: dict[str, str]  # the measure that `columns=` gives to a heading
    headings: list[str]  # what the header says of the values, apart from their labels
    twins: dict[str, str] = field(default_factory=dict)  # for a column of codes, that of its labels
    summed: list[str] = field(default_factory=list)  # the columns to add up over
    shared: list[str] = field(default_factory=list)  # those of them that repeat one population
    is_open: bool = False  # whether a life table shows that its last age is open
    # What `publishers` know, and the table does not say
    territory: str = ""
    moment: str | None = None  # when populations were counted
    thousands_by: str = ""  # the office, if its counts are in thousands
    rate_bases: Sequence[str] = ()  # texts that give the base of the rates
    hidden: tuple[float, float] | None = None  # the range of the deaths in rows that are left out
    wholes: Sequence[str] = ()  # regions that take in others
    rates_give_exposure: bool = False  # whether deaths over rates are exact enough for that

    def extras(self) -> list[str]:
        """The columns of labels that have no role."""
        return [name for name in self.frame if is_extra(name)]


def is_extra(name: str) -> bool:
    return name not in (*DIMS, *EXTRA_ROLES, "measure") and not name.startswith(("_", KEPT))


def dim_columns(frame: pd.DataFrame) -> dict[str, str]:
    """The column for each dim that the records have, in the order of the dims."""
    found = {x.removeprefix(KEPT): x for x in frame if x in DIMS or x.startswith(KEPT)}
    return {dim: found[dim] for dim in in_order(found)}


def labels_besides(frame: pd.DataFrame, *dims: str) -> list[pd.Series]:
    """The labels of every dim but these, to group records by."""
    return [frame[column] for dim, column in dim_columns(frame).items() if dim not in dims]


def categorical(index: np.ndarray, labels: Sequence[str]) -> pd.Categorical:
    """`labels[index]`, where labels may repeat."""
    codes, distinct = pd.factorize(np.array(labels, dtype=object))
    codes = codes.astype(np.min_scalar_type(-len(distinct) - 1))
    return pd.Categorical.from_codes(
        codes.take(index), pd.Index(distinct, dtype=object), validate=False
    )


def levels(column: pd.Series) -> list[str]:
    """The labels that occur in a categorical column."""
    codes = column.array.codes
    if len(codes) > 100_000:  # where a sample mostly has them all
        sample = np.concatenate([codes[:5000], codes[::97]])
        if np.count_nonzero(np.bincount(sample)) == len(column.cat.categories):
            return column.cat.categories.tolist()
    changes = np.append(codes[:1], codes[1:][codes[1:] != codes[:-1]])  # few, in a sorted table
    return column.cat.categories[np.flatnonzero(np.bincount(changes))].tolist()


def per_label(column: pd.Series, function: Callable[[str], object]) -> np.ndarray:
    """A function of each record's label, computed once for each distinct label."""
    return np.array([function(label) for label in column.cat.categories]).take(column.array.codes)


def relabel(table: Table, name: str, function: Callable[[str], str]) -> None:
    """Replace each label of a column, if the table has it, by a function of itself."""
    if (column := table.frame.get(name)) is not None:
        labels = list(map(function, column.cat.categories))
        if labels != list(column.cat.categories):  # `where=` still knows them as they are written
            new = categorical(column.array.codes, labels)
            table.frame = table.frame.assign(**{name: new, f"_{name}": column})
            table.twins[f"_{name}"] = name


def spellings(table: Table, name: str) -> list[tuple[str, str]]:
    """Each label of a column, paired with itself and with each of its codes."""
    frame = table.frame
    if name not in frame:
        return []
    pairs = [(label, label) for label in frame[name].cat.categories]
    for twin in (twin for twin, main in table.twins.items() if main == name and twin in frame):
        pairs += frame[[name, twin]].drop_duplicates().itertuples(index=False, name=None)
    return pairs


def combined(function: Callable[..., str], *columns: pd.Series) -> pd.Categorical:
    """A label for each record from its labels in several columns, made once for each set."""
    index = np.zeros(len(columns[0]), np.int64)
    sets: list[tuple[str, ...]] = [()]
    for column in columns:
        more = column.cat.categories
        index, pairs = pd.factorize(index * len(more) + column.array.codes)
        sets = [(*sets[pair // len(more)], more[pair % len(more)]) for pair in pairs]
    return categorical(index, [function(*labels) for labels in sets])


def rename(table: Table, old: str, new: str) -> None:
    """Give a column another name or role."""
    table.frame = table.frame.rename(columns={old: new})
    table.columns = {name: new if own == old else own for name, own in table.columns.items()}
    table.twins = {
        new if code == old else code: new if own == old else own
        for code, own in table.twins.items()
    }


def make_table(layout: Layout, reading: Reading) -> Table:
    grid, header, body = layout.grid, layout.header, layout.body
    limits.check_cells(len(body) * len(header.values) // 2, grid.name)
    role_at = {column: role for role, column in header.roles.items()}
    bounds = {role: i for role, i in header.roles.items() if role.startswith("deaths_")}
    by_row: dict[str, pd.Categorical] = {}
    columns: dict[str, str] = {}
    for i, name in enumerate(header.names):
        is_label = i not in header.values and i not in bounds.values()
        if (
            is_label
            and (labels := _row_labels(layout, i, is_needed=i in {*role_at, *header.kept}))
            is not None
        ):
            own = name if is_extra(name) else name.title()  # apart from the roles' own names
            own = own if is_extra(own) and own not in (*by_row, HEADING) else f"column {i + 1}"
            by_row[role_at.get(i, own)] = labels
            columns[f"column {i + 1}"] = role_at.get(i, own)
            columns.setdefault(name, role_at.get(i, own))
        elif is_label and grid.codes[:, i][body].any():
            reading.note(f"{grid.name}: did not use the column {quoted(name)}.")
    _mark_totals(by_row)
    by_row = _sections(layout, by_row) | by_row

    headings = list(header.values.values())
    by_column = {role: [getattr(h, role) for h in headings] for role in header.across}
    if any(heading.sex in ("female", "male") for heading in headings):
        if "sex" in by_row:
            raise DataError(
                f"{grid.name} has sexes both in its headings and in its rows. Keep one."
            )
        has_both = {"female", "male"} <= {heading.sex for heading in headings}
        by_column["sex"] = [heading.sex or "total" * has_both for heading in headings]
    by_column[HEADING] = [heading.rest for heading in headings]

    # Column by column, so that the records of one measure stay together.
    def tiled(labels: pd.Categorical) -> pd.Categorical:
        return pd.Categorical.from_codes(
            np.tile(labels.codes, len(headings)), dtype=labels.dtype, validate=False
        )

    positions = np.arange(len(headings))
    frame = pd.DataFrame(
        {name: tiled(labels) for name, labels in by_row.items()}
        | {
            name: categorical(positions, labels).repeat(len(body))
            for name, labels in by_column.items()
        }
        | {
            ROW: np.tile(body.astype(np.int32), len(headings)),
            COLUMN: np.array(list(header.values), np.int32).repeat(len(body)),
        },
        copy=False,
    )
    origins = {role: header.names[i] for role, i in header.roles.items()}
    given = {header.values[i].rest: role for i, role in header.given.items() if i in header.values}
    around = layout.titles, layout.footer
    said = list(dict.fromkeys(by_column[HEADING]))
    table = Table(grid, frame, origins, bounds, *around, columns, header.names, given, said)
    _add_context(table, reading)
    _note_layout(table, header.across, reading)
    if names.label_role(origins.get("region", "")) == CAUSE:
        name = origins["region"]
        reading.warn(
            f"{grid.name}: {quoted(name)} was read as regions, whose rates a total averages. The "
            f"rates of causes add: read it with columns={{'cause': {name!r}}} in place of that."
        )
    return table


def _row_labels(layout: Layout, column: int, is_needed: bool) -> pd.Categorical | None:
    grid = layout.grid
    codes = grid.codes[:, column][layout.body]
    if np.count_nonzero(codes) <= 0.55 * len(codes):
        # A label that is printed once holds for the rows below it.
        rows = np.sort(np.concatenate([layout.body, layout.headings]))
        sparse = grid.codes[rows, column]
        source = np.maximum.accumulate(np.where(sparse > 0, np.arange(len(rows)), 0))
        filled = sparse[source][np.searchsorted(rows, layout.body)]
        codes = filled if filled[0] and (is_needed or column < min(layout.header.values)) else codes
    index, distinct = grid.distinct(codes)
    if not is_needed and (not codes.any() or len(distinct) > 5 * limits.MAX_REGIONS):
        return None
    return categorical(index, _one_spelling(grid.lookup(distinct)))


def _one_spelling(labels: list[str]) -> list[str]:
    """Labels that differ only in their spaces are the same, and get the plainest spelling."""
    keys = [" ".join(label.replace("\u200b", "").split()) for label in labels]
    spelling = dict(zip(keys, labels, strict=True)) | {x: x for x in labels}
    return [spelling[key] for key in keys]


def _mark_totals(by_row: dict[str, pd.Categorical]) -> None:
    """In a row that says "Total" anywhere, an empty label means all of them."""
    gaps = {name: labels == "" for name, labels in by_row.items() if "" in labels.categories}
    gaps = {name: empty for name, empty in gaps.items() if empty.mean() < 0.55}
    if not gaps:
        return
    says_total = np.any(
        [per_label(pd.Series(labels), is_total) for labels in by_row.values()], axis=0
    )
    for name, empty in gaps.items():
        labels = by_row[name]
        index = np.where(empty & says_total, len(labels.categories), labels.codes)
        by_row[name] = categorical(index, [*labels.categories, "Total"])


def _sections(layout: Layout, by_row: dict[str, pd.Categorical]) -> dict[str, pd.Categorical]:
    """Labels from rows such as "Females" that stand over a block of the table."""
    grid, header = layout.grid, layout.header
    if not len(layout.headings) and header.has("year"):
        return {}
    totals = {i for i, name in enumerate(header.names) if is_total(name)} - {*header.roles.values()}
    stub = [i for i in range(len(header.names)) if i not in {*header.values, *totals}]
    rows = [header.rows[0] - 1] * bool(layout.titles) + [header.rows[-1], *layout.headings]
    texts = layout.titles[-1:] + [
        row_text(grid, row)
        if np.count_nonzero(grid.codes[row]) == 1
        else " ".join(filter(None, grid.lookup(grid.codes[row, stub])))
        for row in rows[bool(layout.titles) :]
    ]
    parts = [names.split_heading(text, years=True, ages=False) for text in texts]
    found = {
        "sex": [part.sex for part in parts],
        "year": [part.year for part in parts],
        "measure": [part.rest if names.measure(part.rest) else "" for part in parts],
        "section": ["" if text == texts[bool(layout.titles)] else text for text in texts],
    }
    sections = {}
    for name, labels in found.items():
        starts = [row for row, label in zip(rows, labels, strict=True) if label]
        is_inside = any(row > header.rows[-1] for row in starts)
        is_taken = (
            name in by_row
            or header.has(name)
            or any(getattr(h, name, "") for h in header.values.values())
        )
        if not is_taken and (is_inside or (name == "year" and starts)):
            index = np.searchsorted(starts, layout.body)
            sections[name] = categorical(index, ["", *filter(None, labels)])
    return sections


def _add_context(table: Table, reading: Reading) -> None:
    """Labels that hold for the whole table, from its sheet's name or its title."""
    frame, grid = table.frame, table.grid

    def label_all(name: str, label: str) -> None:
        frame[name] = categorical(np.zeros(len(frame), int), [label])

    sheet = names.split_heading(grid.sheet, years=True, ages=False)
    if "year" not in frame:
        label_all("year", year := sheet.year or title_year(table.titles))
        if not sheet.year:
            reading.note(f"{grid.name}: the year is {year}, by the title.")
    if "sex" not in frame:
        by_title = sex_in(" ".join(table.titles))
        if sex := sheet.sex or by_title:
            label_all("sex", sex)
            reading.note(
                f"{grid.name}: the sex is {sex}, by the {'name' if sheet.sex else 'title'}."
            )
    if grid.sheet and "sheet" not in frame:
        label_all("sheet", sheet_subject(grid.sheet) or grid.sheet)
    for name in ("sheet", "section", HEADING):
        if name in frame and reading.roles_among([name]).get(name) == "region":
            frame["region"] = frame.pop(name) if name != HEADING else frame[name]


def sheet_subject(sheet: str) -> str:
    """A sheet's name without its sex, year and measure: "EW" for "EW male deaths"."""
    rest = names.split_heading(sheet, years=True, ages=False).rest
    return " ".join(
        word for word in re.split(r"[\s_]+", rest) if len(word) < 2 or not names.measure(word)
    )


def _note_layout(table: Table, across: set[str], reading: Reading) -> None:
    parts = [f"{role}s run across the columns" for role in sorted(across)]
    parts += [
        f"{role} is {quoted(name)}"
        for role, name in table.origins.items()
        if role in DIMS and fold(name) != role
    ]
    if parts:
        reading.note(f"{table.grid.name}: {', '.join(parts)}.")
