"""The package works when installed away from the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_forecasts_the_bundled_data(source, tmp_path):
    def run(*arguments, **options):
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(command, check=True, cwd=tmp_path, stdout=subprocess.PIPE, **options)

    if source == "wheel":
        run("-m", "build", "--outdir", tmp_path, ROOT)
        (requirement,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        requirement = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    site = tmp_path / "site"
    run("-m", "pip", "install", "--no-deps", "--target", site, requirement)
    environment = os.environ | {"PYTHONPATH": str(site)}
    where = run("-c", "import bayesmort; print(bayesmort.__file__)", env=environment).stdout
    assert Path(where.decode().strip()).is_relative_to(site)
    assert (site / "bayesmort" / "py.typed").exists()

    quick = ["--method", "laplace", "--draws", 50, "--years", "2000-2012"]
    run(site / "bin" / "bayesmort", "forecast", *quick, "--out", "out", env=environment)
    table = pd.read_csv(tmp_path / "out" / "life_expectancy.csv").query("age == 0 and year == 2013")
    assert table["median"].tolist() == pytest.approx([82.3, 78.3], abs=0.7)
