"""One module for each office's habits. A new office is a new module, listed in `PUBLISHERS`.

Habits that several offices share, such as the spellings of ages, are in `reading.tables`.
"""

from typing import Protocol

from bayesmort.reading.publishers import hmd, statcan, un, wonder
from bayesmort.reading.tables.records import Table


class Publisher(Protocol):
    def revise(self, table: Table) -> None:
        """If the table is this office's, correct its labels and state what it leaves unsaid."""


PUBLISHERS: tuple[Publisher, ...] = (hmd, statcan, un, wonder)
