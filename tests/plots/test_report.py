import base64
import gc
import html
import os
import re
import shlex
import shutil
import subprocess
import weakref

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import bayesmort as bm
from bayesmort.cli import main
from bayesmort.data.populations import count_populations
from bayesmort.plots.report import Report
from bayesmort.results.summary_tables import life_expectancy_table
from tests import simulated
from tests.fits import fitted
from tests.plots.cases import AWKWARD, regional_frame, svg_texts

lee_carter = pytest.mark.xdist_group("lee-carter")
QUICK = ["--model", "lee-carter", "--method", "laplace", "--draws", "25", "--horizon", "3"]


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def text_of(page):
    return html.unescape(re.sub(r"<[^>]+>", "", page))


def charts_of(page):
    sources = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    return [svg_texts(base64.b64decode(source)) for source in sources]


def report_of(fit, path, labels=({},)):
    report, forecast = (
        Report([fit.data], len(labels) * count_populations(fit.data)),
        fit.forecast(3),
    )
    table = life_expectancy_table(forecast)
    for each in labels:
        report.add(each, forecast, *table)
    report.write(path)
    return path.read_text("utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Results for two simulated regions with awkward names, from a file with one too."""
    folder = tmp_path_factory.mktemp("report")
    file = folder / "it's <b>simulated; $x.csv"
    regional_frame(AWKWARD[:2]).to_csv(file, index=False)
    assert run("forecast", file, *QUICK, "--drop-years", 2005, "--out", folder / "out") == 0
    return folder / "out"


@lee_carter
def test_the_page_has_the_headline_the_notes_and_the_charts(folder):
    page = (folder / "report.html").read_text("utf-8")
    table = pd.read_csv(folder / "life_expectancy.csv").query("age == 60 and year == 2016")
    for row in table.itertuples():
        assert (
            f"{row.region}Life expectancy at age 60 in 2016{row.median:.1f} years"
            f"95% interval {row.lower_95:.1f} to {row.upper_95:.1f}"
        ) in text_of(page)
    dropped = next(x for x in bm.load(next(folder.glob("*.nc"))).data.notes if "2005" in x)
    assert dropped in text_of(page)
    assert text_of(page).count("Laplace converged") == 2
    assert "Do not rely" not in page
    titles = {text for chart in charts_of(page) for text in chart}
    assert {
        f"{kind}: {name}" for kind in ("Death rates", "Residuals") for name in AWKWARD[:2]
    } < titles
    assert not re.search(r'<script|<link|href=|url\(|src="(?!data:)', page)


@lee_carter
@pytest.mark.slow
def test_the_command_on_the_page_repeats_the_run_and_guards_the_page(folder, tmp_path):
    page = (folder / "report.html").read_text("utf-8")
    program, *arguments = shlex.split(text_of(re.findall(r"<pre>.*?</pre>", page)[-1]))
    assert program == "bayesmort"
    (tmp_path / "report.html").write_text("earlier")
    assert run(*arguments, "--out", tmp_path) == 2
    assert (tmp_path / "report.html").read_text() == "earlier"
    assert run(*arguments, "--out", tmp_path, "--overwrite") == 0
    assert (tmp_path / "rates.csv").read_text() == (folder / "rates.csv").read_text()


@lee_carter
@pytest.mark.slow
def test_many_fits_are_ranked_and_failures_come_first(tmp_path):
    names = [*AWKWARD, *(f"r{at}" for at in range(95))]
    labels = [{"sex": sex, "region": name} for sex in ("female", "male") for name in names]
    page = report_of(fitted("lee-carter"), tmp_path / "report.html", labels)
    assert len(charts_of(page)) == 4
    assert "(70 more)" in charts_of(page)[0]
    assert all(f"male{name}Life expectancy" in text_of(page) for name in names)
    assert page.index("200 of 200 fits did not converge") < page.index("Highest: female")
    assert len(page) < 500_000


@lee_carter
def test_the_report_keeps_no_draws():
    fit = fitted("lee-carter").thin(2)
    report, forecast = Report([fit.data], 1), fit.forecast(2)
    report.add({}, forecast, *life_expectancy_table(forecast))
    watched = [weakref.ref(each) for each in (fit, fit.idata, forecast, forecast.rates)]
    del fit, forecast
    gc.collect()
    assert [each() for each in watched] == [None] * 4


@pytest.mark.xdist_group("spatial-siler")
@pytest.mark.slow
def test_a_regional_fit_is_charted_by_region_or_added_up(tmp_path, monkeypatch):
    fit = fitted("spatial-siler")
    assert f"Residuals: {fit.data.regions[-1]}" in report_of(fit, tmp_path / "few.html")
    monkeypatch.setattr("bayesmort.plots.report._MOST_CHARTED", 2)
    total = bm.aggregate_regions(fit.forecast(3)).life_expectancy(year=2022).median()
    page = text_of(report_of(fit, tmp_path / "many.html"))
    assert f"all regionsLife expectancy at age 60 in 2022{total:.1f} years" in page
    assert f"all regionsLife expectancy at age 602022{total:.1f}" in page


@lee_carter
@pytest.mark.slow
def test_rates_alone_in_periods_that_stop_young(tmp_path):
    ages, years = np.arange(0, 60, 5), np.arange(1980, 2010, 5)
    rate = np.exp(simulated.log_rates(ages, years))
    rate *= np.random.default_rng(0).lognormal(0, 0.05, rate.shape)
    rate[1, 2] = 0
    data = bm.MortalityData.from_arrays(rate=rate, ages=ages, years=years, year_widths=5)
    with pytest.warns(bm.DataWarning, match="rates are zero"):
        fit = bm.LeeCarter().fit(data.select(ages=(0, 50)), "laplace", 1, draws=25)
    page = text_of(report_of(fit, tmp_path / "report.html"))
    assert "Years lived from birth to age 55 in 2010-2014" in page
    assert "rates alone" in page
    assert "Rates of zero" in page
    assert "noiseLogNormal" in page


@lee_carter
@pytest.mark.slow
def test_chromium_draws_the_page(folder, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("Chromium is not on PATH")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    command = [
        browser, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
        "--disable-background-networking", "--disable-component-update", "--disable-sync",
        *["--no-sandbox"] * is_root, f"--user-data-dir={tmp_path / 'profile'}",
        "--enable-logging=stderr", "--window-size=1100,1000", "--dump-dom",
        f"--screenshot={tmp_path / 'page.png'}", (folder / "report.html").as_uri(),
    ]  # fmt: skip
    shown = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300)
    assert "<strong>&lt;script&gt;alert(1)&lt;/script&gt;</strong>" in shown.stdout
    assert ":CONSOLE" not in shown.stderr  # where a blocked request would be logged
    pixels = imread(tmp_path / "page.png")[..., :3]
    band = np.abs(pixels - (0.8 + 0.2 * np.array([0, 114, 178]) / 255)).max(axis=-1) < 0.02
    assert band[:, :550].sum() > 500  # the outer band of a fan, in each column
    assert band[:, 550:].sum() > 500
