"""Read 2,000 seeded layouts of simulated tables: `python -m benchmarks.layouts [FIRST COUNT]`.

Every other one has a habit that changes what its numbers mean. Messages' advice is followed. Exits
with 1 if any is misread, with or without a warning, or if under 95% are right.
"""

import sys
from collections import Counter

from benchmarks.common import log, show_counts
from tests.reading.habits import outcome, with_habit
from tests.reading.layouts import make_case


def main(first: int = 0, count: int = 2000) -> int:
    outcomes = Counter()
    for seed in range(first, first + count):
        kind, message = outcome(with_habit(seed) if seed % 2 else make_case(seed))
        outcomes[kind] += 1
        if not kind.startswith("right"):
            log(f"seed {seed}, {kind}: {message[:200]}")
    kinds = "right with no option", "right by following advice", "refused", "misread"
    show_counts({kind: outcomes[kind] for kind in kinds})
    return int(outcomes["misread"] > 0 or outcomes["refused"] > 0.05 * count)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
