"""Run benchmarks by name against one run of the baseline: `python benchmarks/run.py lee_carter`.

Each is a module here whose `measure()` gives its figures by name. Run them on an idle machine.
"""

import importlib
import sys

from common import baseline


def main() -> None:
    for name in sys.argv[1:]:
        print(name)
        for figure, value in importlib.import_module(name).measure().items():
            print(
                f"  {figure}: {value:,.3f}" if isinstance(value, float) else f"  {figure}: {value}"
            )
    if baseline.cache_info().currsize:
        print("baseline", baseline())


if __name__ == "__main__":
    main()
