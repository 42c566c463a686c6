"""Print a benchmark's figures as a table: `python benchmarks/run.py growth`.

It is a module here whose `measure()` gives its figures by name. Run it on an idle machine.
"""

import importlib
import sys

from common import show

if __name__ == "__main__":
    for name in sys.argv[1:]:
        show(
            {"figure": figure, "value": f"{value:,.3f}" if isinstance(value, float) else value}
            for figure, value in importlib.import_module(name).measure().items()
        )
