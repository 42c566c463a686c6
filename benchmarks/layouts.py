"""Read 2,000 seeded layouts of simulated tables: `python -m benchmarks.layouts [FIRST COUNT]`.

Exits with 1 if any is misread, with or without a warning, or if under 90% read with no option.
"""

import sys
from collections import Counter

import bayesmort as bm
from tests.reading.layouts import make_case


def outcome(seed: int) -> tuple[str, str]:
    case = make_case(seed)
    options, refusal = {}, ""
    while True:
        try:
            data, warnings = case.read(**options)
        except bm.DataError as error:
            if options or not case.needs:
                return "refused", str(error)
            options, refusal = case.needs, str(error)
            continue
        if not case.is_right(data):
            return "misread", " ".join(warnings)
        return ("right with an option" if refusal else "right with no option"), ""


def main(first: int = 0, count: int = 2000) -> int:
    outcomes = Counter()
    for seed in range(first, first + count):
        kind, message = outcome(seed)
        outcomes[kind] += 1
        if not kind.startswith("right"):
            print(f"seed {seed}, {kind}: {message[:200]}")
    for kind in ("right with no option", "right with an option", "refused", "misread"):
        print(f"{kind}: {outcomes[kind]:,} ({outcomes[kind] / count:.1%})")
    return int(outcomes["misread"] > 0 or outcomes["right with no option"] < 0.9 * count)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
