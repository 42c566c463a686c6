"""The Human Mortality Database, and the national databases that follow its formats."""

import re

from bayesmort.data.labels import fold
from bayesmort.reading.tables.records import Table

_TITLE = r"(.+?) ?, (deaths|exposure|population|death rates|life ?tables).*last modified"


def revise(table: Table) -> None:
    """The title names the territory. Populations are those on 1 January, which it does not say."""
    title = fold(" ".join(table.titles))
    if match := re.match(_TITLE, title):
        table.territory = match[1].removeprefix("the ").title()
    if re.search(r"population size.*last modified", title):
        table.moment = "start"
