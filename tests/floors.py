"""A short run under the lowest versions that pyproject.toml allows: `make test-floors`.

`python tests/floors.py pins` prints those versions, and `python tests/floors.py` makes the run.
"""

import importlib
import math
import pkgutil
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def pins():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    return ["==".join(re.match(r"(.+)>=([\d.]+)", x).groups()) for x in project["dependencies"]]


def run(folder):
    import bayesmort as bm
    from bayesmort.cli import main

    def command(*arguments, allowed=(0,)):
        try:
            main([str(each) for each in arguments])
        except SystemExit as end:
            assert (end.code or 0) in allowed, f"{arguments} ended with {end.code}"

    for module in pkgutil.walk_packages(bm.__path__, "bayesmort."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    subprocess.run([sys.executable, "-m", "bayesmort", "forecast", "--help"], check=True)
    command("inspect", next((ROOT / "tests").rglob("simulated.xls")))

    data = ["--sex", "female", "--ages", "70-99", "--years", "2001-2012", "--horizon", 2]
    command("forecast", *data, "--draws", 100, "--out", folder / "nuts", allowed=(0, 3))
    command("backtest", *data, "--method", "laplace", "--draws", 100, "--out", folder / "backtest")
    fit = bm.load(next(folder.glob("nuts/fit*.nc")))
    assert fit.diagnostics.max_rhat < 1.2
    assert math.isfinite(fit.loo().elpd)
    assert abs(fit.forecast(1).life_expectancy(70).median() - 16.2) < 0.7
    assert bm.load(ROOT / "tests/saved_fits/format-1/lee-carter.nc").forecast(2).rates.size
    print("The lowest versions work.")


if __name__ == "__main__":
    if sys.argv[1:] == ["pins"]:
        print("\n".join(pins()))
    else:
        with tempfile.TemporaryDirectory() as temporary:
            run(Path(temporary))
