"""The protocol by which an office's habits reach the reader."""

from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.options import Reading
from bayesmort.reading.tables.records import Table
from bayesmort.reading.tables.values import Measure


class Publisher:
    """Sees every file at four stages, and changes those that it knows for its own."""

    def revise_text(self, text: bytes) -> bytes:
        """A text file, before it is split into cells."""
        return text

    def revise_cells(self, grid: Grid) -> Grid:
        """The cells, before a table is sought among them."""
        return grid

    def revise_table(self, table: Table, reading: Reading) -> None:
        """Correct the records' labels, and state on `table` what the file leaves unsaid."""

    def revise_measures(self, measures: list[Measure], reading: Reading) -> None:
        """The numbers of one table, before they are put on axes."""
