"""PxWeb and StatBank, which serve the Nordic statistical offices and many others."""

import re
from dataclasses import replace

import numpy as np

from bayesmort.data.labels import fold
from bayesmort.data.wording import quoted
from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.options import Reading
from bayesmort.reading.publishers.publisher import Publisher
from bayesmort.reading.tables import names
from bayesmort.reading.tables.age_labels import parse_age
from bayesmort.reading.tables.records import (
    HEADING,
    Table,
    is_extra,
    relabel,
    rename,
    spellings,
)

_BY = re.compile(r"(?i).* (?:by|efter|etter|eftir|muuttujina|nach|selon) (.+)")
_AND = re.compile(r", | (?:and|och|og|ja|und|et) ")
_REFERENCE = re.compile(r"(?i)reference (period|time)|referenstid|referansetid|viiteaika")
_COUNTRY = re.compile(
    r"(\S*0 |sss )?(riket|hela (riket|landet)|hele landet|all denmark|(the )?whole country|"
    r"koko maa|landid allt)|00 sweden"
)


class PxWeb(Publisher):
    def revise_cells(self, grid: Grid) -> Grid:
        """StatBank prints each outer label on a row of its own. It moves down to its values."""
        rows = grid.top()
        corners = [next((j for j, cell in enumerate(row) if cell), 0) for row in rows]
        headers = [
            i for i, row in enumerate(rows[1:]) if corners[i] > 1 and row[0] and not any(row[1:])
        ]
        if not headers:
            return grid
        i, n_labels = headers[0], corners[headers[0]]
        codes = grid.codes.copy()
        for row in range(i + 1, len(codes) - 1):
            depth = np.flatnonzero(codes[row]).max(initial=-1) + 1
            if 0 < depth < n_labels and codes[row + 1, depth] and not codes[row + 1, :depth].any():
                codes[row + 1, :depth], codes[row] = codes[row, :depth], 0
        # Sections over ages, as in "Males, deaths", are read as they stand.
        is_section = n_labels == 2 and parse_age(grid.row(min(i + 2, len(codes) - 1))[1])
        has_units = any(re.match(r"(Units?|Enhed):", row[0]) for row in rows[:i])
        return grid if is_section and not has_units else replace(grid, codes=codes)

    def revise_table(self, table: Table, reading: Reading) -> None:
        """The title names the columns, and the footer says when people were counted."""
        _name_columns(table, reading)
        for column in table.extras():  # StatBank's name for q
            relabel(
                table, column, lambda x: x.replace("Mortality of group", "Probability of dying")
            )
        is_stated = any(map(names.moment, [*table.titles, *table.frame[HEADING].cat.categories]))
        for i, line in enumerate(table.footer):
            if _REFERENCE.match(line) and not is_stated:
                # Each measure may have a line of its own, with its date on the next.
                lines = table.footer[i : i + 20]
                at = next((j for j, x in enumerate(lines) if names.measure(x) == "population"), 0)
                texts = " ".join(lines[:3]), " ".join(lines[at : at + 2])
                table.moment = table.moment or next(filter(None, map(names.moment, texts)), None)
        countries = [x for x, _ in spellings(table, "region") if _COUNTRY.fullmatch(fold(x))]
        table.wholes = [*table.wholes, *countries]


def _name_columns(table: Table, reading: Reading) -> None:
    """Under "Deaths by region, age and year", the column that has no other role is the region."""
    unnamed = [
        column
        for column in table.extras()
        if re.fullmatch(r"column \d+", column) and column not in table.twins
    ]
    if not unnamed or not (title := next(filter(None, map(_BY.match, table.titles)), None)):
        return
    variables = [
        x for x in _AND.split(title[1]) if names.label_role(x) not in ("age", "sex", "year")
    ]
    if len(variables) != len(unnamed):  # what is measured may run across the top
        variables = [x for x in variables if names.label_role(x) != "measure"]
    if len(variables) != len(unnamed):
        return
    for column, variable in zip(unnamed, variables, strict=True):
        is_region = names.label_role(variable) == "region" and "region" not in table.frame
        is_region &= len(table.frame[column].cat.categories) > 1
        new = "region" if is_region else variable if is_extra(variable) else variable.title()
        if new not in table.frame and (is_region or is_extra(new)):
            rename(table, column, new)
            table.columns[variable] = new
            reading.note(f"{table.grid.name}: {column} is {quoted(variable)}, by the title.")
