import io
import subprocess
import sys

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import bayesmort as bm
from bayesmort.cli.data_flags import parse_range, reads_data
from bayesmort.cli.inspect import inspect


def run(command, *arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_inspect_shows_the_bundled_data_without_a_file():
    assert "1974-2012" in run(inspect).stdout


def test_flags_reach_the_reader(long, truth, save):
    frame = pd.concat([long.assign(Race="A"), long.assign(Race="B", deaths=0)])
    path = save(frame.rename(columns={"deaths": "Z"}))
    flags = "--where Race=A --column deaths=Z --sex male --ages 5-64 --drop-years 2002-2003 --csv"
    result = run(inspect, path, *flags.split())
    expected = truth.select(sex="male", ages=(5, 64)).drop_years([2002, 2003])
    assert bm.read(io.StringIO(result.stdout)) == expected
    assert "only the rows where Race is 'A'" in result.stderr


def test_a_command_learns_whether_years_were_given():
    @reads_data
    def command(data, asked, horizon: int = 20):
        print(len(data.years), asked["years"], horizon)

    assert run(command).stdout == "39 None 20\n"
    assert run(command, "--years", "2001-", "--horizon", 5).stdout == "12 2001- 5\n"


def test_ranges():
    texts = {"0-94": (0, 94), "65": (65, 65), "60+": (60, None), "-1990": (None, 1990)}
    assert {text: parse_range(text, "--ages") for text in texts} == texts


@pytest.mark.parametrize(
    "flags", ["--ages old", "--where Race", "--exposure e.txt", "--drop-years 1800"]
)
def test_bad_flags_are_named(flags):
    with pytest.raises(bm.DataError, match=flags.split()[0]):
        run(inspect, *flags.split())


def test_the_flags_import_no_numpy():
    code = "import sys, bayesmort.cli.inspect; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
