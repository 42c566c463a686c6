"""Eurostat: the bulk TSV, the older CSV, SDMX-CSV, JSON-stat and the workbooks."""

import re
from dataclasses import replace

import numpy as np

from bayesmort.data.labels import fold
from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.options import Reading
from bayesmort.reading.publishers.publisher import Publisher
from bayesmort.reading.tables import names
from bayesmort.reading.tables.records import (
    Table,
    spellings,
)

_UNIONS = re.compile(
    r"(EU|EA|EEA|EFTA)\d*(_\w+)?$|(?i:european (union|economic|free)|euro area)|DE_TOT|"
    r"Germany including"
)
_NUTS = re.compile(r"[A-Z]{2}[\dA-Z]{0,3}")


class Eurostat(Publisher):
    def revise_text(self, text: bytes) -> bytes:
        """The bulk TSV joins its labels by commas, under a corner such as sex,age,geo\\time."""
        if re.match(rb"[^\t\n]+,[^\t\n]+\\\w+ *\t", text[:500]):
            return re.sub(rb"(?m)^[^\t\n]*", lambda labels: labels[0].replace(b",", b"\t"), text)
        return text

    def revise_cells(self, grid: Grid) -> Grid:
        """A workbook has blocks under lines such as "Sex | Males". They become one table."""
        firsts = [row[0] for row in grid.top() if row]
        if not any(re.fullmatch(r"[A-Z]+/TIME|[A-Z_]+ \((Labels|Codes)\)", x) for x in firsts):
            return grid
        rows = [grid.texts.take(np.array(codes)).to_pylist() for codes in grid.codes]
        stated: dict[str, str] = {}
        header: list[str] = []
        body: dict[int, list[str]] = {}
        start, is_inside = 0, False
        for i, row in enumerate(rows):
            filled = list(filter(None, row))
            if row[0] == "TIME" or row[0].endswith("/TIME"):
                stub = [x for x in rows[(i + 1) % len(rows)] if x.endswith(("(Labels)", "(Codes)"))]
                stub = stub or [row[0].removesuffix("/TIME")]
                block = [*stated, *(x.removesuffix(" (Labels)") for x in stub), *row[len(stub) :]]
                if header and block != header:
                    return grid
                header, start, is_inside = block, start or i, True
            elif is_inside and filled:
                if not row[0].endswith(("(Labels)", "(Codes)")):
                    body[i] = [*stated.values(), *row]
            elif len(filled) == 2 and names.label_role(row[0]) in (
                "sex",
                "age",
                "region",
                "measure",
            ):
                stated[row[0]] = filled[1]
            else:
                is_inside = False
        if not body:
            return grid
        titles = {i: [" ".join(rows[i])] for i in range(start) if rows[i][0] not in stated}
        table = titles | {start: header} | body
        result = Grid.from_rows(grid.name, list(table.values()))
        return replace(result, lines=grid.lines[list(table)], sheet=grid.sheet)

    def revise_table(self, table: Table, reading: Reading) -> None:
        """Unions stand among their countries, and regions have codes that extend their parents'."""
        if not any(re.match(r"geo(\b|political)", fold(name)) for name in table.names):
            return
        pairs = spellings(table, "region")
        codes = {code for _, code in pairs if _NUTS.fullmatch(code)}
        parents = {code[:n] for code in codes for n in range(2, len(code))}
        wholes = [label for label, code in pairs if _UNIONS.match(code) or code in parents]
        # FX is France without its overseas regions, and holds the others.
        mainland = [x for x, code in pairs if re.fullmatch(r"FX|(?=.*France).*[Mm].tropol.*", code)]
        if mainland:
            wholes += [label for label, code in pairs if code in ("FR", "France")]
            wholes += mainland * ("FR" in parents)
        table.wholes = wholes
