"""The HMD's Short-Term Mortality Fluctuations: weekly deaths and rates in broad age groups."""

from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.options import Reading
from bayesmort.reading.publishers.publisher import Publisher
from bayesmort.reading.tables.records import Table

_AGES = ["0-14", "15-64", "65-74", "75-84", "85+", "Total"]


class ShortTermFluctuations(Publisher):
    def revise_cells(self, grid: Grid) -> Grid:
        """The same six headings stand over the deaths, and again over the rates."""
        for i, row in enumerate(grid.top(6)):
            ages = [x.lstrip("DR").replace("_", "-").replace("p", "+") for x in row[4:16]]
            if row[1:4] == ["Year", "Week", "Sex"] and ages == _AGES * 2:
                headings = [f"{kind} {age}" for kind in ("Deaths", "Rate") for age in _AGES]
                return grid.with_row(i, [*row[:4], *headings, *row[16:]])
        return grid

    def revise_table(self, table: Table, reading: Reading) -> None:
        """A week's rate is its deaths over a 52nd of the year's exposure."""
        if table.names[2:5] == ["Week", "Sex", "Deaths 0-14"]:
            table.rates_give_exposure = True
