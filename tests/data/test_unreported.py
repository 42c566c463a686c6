"""Deaths not yet reported. Tables are simulated, unless they come from the reference data."""

import re
from types import SimpleNamespace

import numpy as np
import pytest

import bayesmort as bm
from bayesmort.data.unreported import unreported
from tests import simulated

YEARS = np.arange(1995, 2020)
NATION = simulated.table(years=YEARS)
WITH_REFERENCE = SimpleNamespace(reference="nation")


def late(data, *kept):
    """The data with these shares of the deaths of its last years."""
    shares = np.append(np.ones(len(data.years) - len(kept)), kept)
    return bm.MortalityData(data.dataset.assign(deaths=data.dataset.deaths * shares))


def book(times=1.0, people=20.0, years=(2008, 2019), seed=1, amount=1):
    rates = NATION.select(years=years).rates
    deaths = np.random.default_rng(seed).poisson(times * people * rates)
    cells = {"deaths": amount * deaths, "exposure": np.full(deaths.shape, amount * people)}
    labels = {"ages": NATION.ages, "years": rates["year"], "open_last": False}
    return bm.MortalityData.from_arrays(**cells, **labels)


def beside_nation(data):
    return unreported(bm.combine({"book": data, "nation": NATION}), WITH_REFERENCE)


@pytest.fixture(scope="module")
def hmd(reference):
    def read(country):
        folder = reference / "data" / "hmd" / country
        data = bm.read(folder / "Deaths_1x1.txt", exposure=folder / "Exposures_1x1.txt")
        return data.select(sex=["female", "male"], years=(max(1950, data.years[0]), None))

    return read


@pytest.mark.parametrize(
    ("kept", "years"),
    [
        ([0.75], "2019 has 7"),
        ([0, 0], "2018-2019 have 0%"),
        ([0.5] * 3, "2017-2019 have (4|5)"),
        ([0.7, 0.4, 0.1], "2017-2019"),
        ([0.5] * 12, "2008-2019"),
        ([0] * 22, "1998-2019"),
    ],
)
def test_a_run_of_any_length_is_named_and_the_advice_removes_it(kept, years):
    data = late(NATION, *kept)
    (text,) = unreported(data)
    assert re.match(years, text)
    with pytest.warns(bm.DataWarning, match=years):
        bm.read(data.to_frame())
    selected = data.select(years=(None, int(re.search(r"\(None, (\d+)", text)[1])))
    read = bm.read(data.to_frame(), where={"year": re.search(r"year=([\d-]+)", text)[1]})
    assert selected == read == NATION.select(years=(None, 2019 - len(kept)))
    assert unreported(selected) == []


@pytest.mark.parametrize("kept", [[1], [1.5, 1.5, 1], [0.5, 1, 1, 1, 1, 1], [0.74] * 8], ids=str)
def test_the_end_of_an_epidemic_or_an_old_step_is_not_late(kept):
    assert unreported(late(NATION, *kept)) == []


def test_rates_alone_and_periods_are_checked():
    rates = late(NATION, 0.5, 0.5).rates
    alone = bm.MortalityData.from_arrays(rate=rates, ages=NATION.ages, years=YEARS)
    assert "2018-2019 have" in unreported(alone)[0]
    deaths = late(NATION, 0, 0, 0).deaths.coarsen(year=5).sum()
    labels = {"ages": NATION.ages, "years": YEARS[::5], "year_widths": 5}
    periods = bm.MortalityData.from_arrays(deaths=deaths, exposure=0 * deaths + 1e5, **labels)
    assert "2015-2019 have" in unreported(periods)[0]


def test_one_late_region_is_named_and_so_are_many_too_small_to_show_it():
    (text,) = unreported(bm.combine({"a": NATION, "b": late(book(people=200), 0.5, 0.5)}))
    assert text.startswith("In 'b', 2018-2019 have")
    regions = {str(seed): late(book(people=2, seed=seed), 0) for seed in range(40)}
    (text,) = unreported(bm.combine(regions))
    assert text.startswith("2019 has 0%")


def test_a_books_own_last_years_are_named():
    (text,) = beside_nation(late(book(years=(2005, 2016)), 0, 0, 0))
    assert text.startswith("In 'book', 2014-2016 have 0%")


@pytest.mark.parametrize("times", [0, 1 / 12, 12])
def test_a_book_far_from_its_reference_is_incredible(times):
    (text,) = beside_nation(book(times))
    assert float(re.match(r"'book' has (\S+) times", text)[1]) == pytest.approx(times, abs=0.5)


@pytest.mark.parametrize(("times", "people"), [(0.4, 500), (3, 20), (1, 0.2), (1, 5)])
def test_select_impaired_and_tiny_books_raise_no_alarm(times, people):
    assert not any(beside_nation(book(times, people, seed=seed)) for seed in range(10))


def test_amounts_are_not_taken_for_counts():
    assert not any(beside_nation(book(people=1, seed=seed, amount=1e4)) for seed in range(10))


def test_the_warning_comes_with_the_fit_and_stays_with_its_forecasts():
    tables = {"book": late(book(people=200), 0, 0, 0), "nation": NATION}
    data = bm.combine(tables).select(ages=(70, 75), years=(2008, None))
    with pytest.warns(bm.DataWarning, match="In 'book', 2017-2019") as given:
        fit = bm.Coherent(reference="nation").fit(data, "laplace", seed=1, draws=25)
    assert given[0].filename == __file__
    with pytest.warns(bm.DataWarning, match="In 'book', 2017-2019"):
        assert "2017-2019" in fit.select(region="book").forecast(1).cautions[0]


@pytest.mark.parametrize("kept", [0, 0.5])
def test_swedens_last_two_years(hmd, kept):
    men = hmd("SWE").select(sex="male", ages=(50, 100), years=(1995, 2019))
    assert unreported(late(men, kept, kept))[0].startswith("2018-2019 have")


@pytest.mark.parametrize(
    ("country", "ages", "years"),
    [
        ("RUS", (20, 59), (1985, 1989)),  # the campaign against alcohol
        ("BGR", (0, 14), (1955, 1973)),
        ("ISL", (80, 110), (1973, 1978)),
        ("USA", (20, 89), (2020, 2023)),
    ],
)
def test_the_steepest_real_falls_raise_no_alarm(hmd, country, ages, years):
    data = hmd(country).select(ages=ages)
    for last in range(years[0], years[1] + 1):
        assert unreported(data.select(years=(None, last))) == []
