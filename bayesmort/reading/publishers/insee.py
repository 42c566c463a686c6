"""INSEE's tables of probabilities of dying, the quotients de mortalite."""

from bayesmort.data.labels import fold
from bayesmort.reading.options import Reading
from bayesmort.reading.publishers.publisher import Publisher
from bayesmort.reading.tables.records import HEADING, Table, levels


class Insee(Publisher):
    def revise_table(self, table: Table, reading: Reading) -> None:
        """The long series are by the age reached in the year, and not the age last birthday."""
        texts = [*table.titles, *table.footer, *levels(table.frame[HEADING])]
        if any("age atteint" in fold(text) for text in texts):
            reading.warn(
                f"{table.grid.name}: ages are those reached during the year. The rate at age x is "
                "that around the xth birthday, half a year younger than bayesmort takes it to be, "
                "and age 0 covers only part of the first year."
            )
