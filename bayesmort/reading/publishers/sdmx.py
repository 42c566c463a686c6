"""SDMX-CSV, which Eurostat, the OECD and the offices of Australia and others serve."""

import re

from bayesmort.reading.options import Reading
from bayesmort.reading.publishers.publisher import Publisher
from bayesmort.reading.tables.records import (
    Table,
    combined,
    levels,
    relabel,
)

_CODE = re.compile(r"[\w.+-]+: ?(?=\S)")


class Sdmx(Publisher):
    def revise_table(self, table: Table, reading: Reading) -> None:
        """A cell may hold a code and its label, as in "SE:Sweden"."""
        is_sdmx = any(name.startswith("OBS_VALUE") for name in table.names)
        for name, column in table.columns.items():
            may_join = name in table.names and (is_sdmx or re.match(r"[A-Z_]+: \w", name))
            if may_join and all(map(_CODE.match, levels(table.frame[column]))):
                relabel(table, column, lambda x: x.split(":", 1)[-1].strip())
                table.frame[f"_{column}"] = combined(
                    lambda x: x.partition(":")[0], table.frame[f"_{column}"]
                )
