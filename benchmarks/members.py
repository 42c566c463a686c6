"""Value 2,000 seeded files of simulated members: `python -m benchmarks.members [FIRST COUNT]`.

Exits with 1 if any gives another liability than its known one, with no warning or error.
"""

import sys
from collections import Counter

from benchmarks.common import log, show_counts
from tests.applications.member_files import outcome


def main(first: int = 0, count: int = 2000) -> int:
    outcomes = Counter(dict.fromkeys(["right", "right after advice", "warned", "refused"], 0))
    outcomes["misread"] = 0
    for seed in range(first, first + count):
        kind, message = outcome(seed)
        outcomes[kind] += 1
        if message:
            log(f"seed {seed}, {kind}: {message[:400]}")
    show_counts(outcomes)
    return int(outcomes["misread"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
