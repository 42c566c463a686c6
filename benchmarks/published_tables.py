"""Read pymort's every table, beside pymort: `python -m benchmarks.published_tables`.

A file of several tables is tried whole, and then a table at a time.
"""

import re
import warnings
from collections import Counter
from importlib.resources import files
from pathlib import Path

import numpy as np
from pymort import MortXML

import bayesmort as bm
from benchmarks.common import log, show

FOLDER = Path(str(files("pymort") / "table_xml"))
KINDS = (
    "of the kind|select|several tables|abridged|factors|by year of birth|by duration|"
    "lacks a value|no values"
)


def outcome(path: Path, number: int | None = None) -> str:
    """Whether it was read to pymort's values, or the kind as which it was refused."""
    try:
        ours = bm.read_table(path, table=number)
    except bm.DataError as error:
        kind = re.search(KINDS, str(error).partition("cannot be used")[2] or str(error))
        return f"refused: {kind[0]}" if kind else f"UNEXPLAINED {error}"
    with warnings.catch_warnings(action="ignore"):  # pymort's own
        theirs = MortXML(path.read_text("utf-8-sig")).Tables[(number or 1) - 1].Values["vals"]
    values = ours.to_series()
    is_same = np.array_equal(values, theirs) and values.index.tolist() == theirs.index.tolist()
    return "read" if is_same else f"WRONG {path.name}"


def main() -> None:
    whole, parts = Counter(), Counter()
    for path in sorted(FOLDER.glob("*.xml")):
        whole[found := outcome(path)] += 1
        count = path.read_bytes().count(b"<Table>")
        if count > 1 and found in ("refused: select", "refused: several tables"):
            parts.update(outcome(path, number + 1) for number in range(count))
    log(f"Files: {dict(whole)}\nTheir tables, with table=: {dict(parts)}")
    refused = sum(count for kind, count in whole.items() if kind.startswith("refused"))
    row = {
        "files": whole.total(),
        "read to pymort's own values": whole["read"],
        "refused by kind": refused,
        "tables read with `table=` from files that hold several": parts["read"],
    }
    show([{name: f"{count:,}" for name, count in row.items()}])


if __name__ == "__main__":
    main()
