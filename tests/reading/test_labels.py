import datetime
from math import inf

import pandas as pd
import pytest

import bayesmort as bm
from bayesmort.data.labels import parse_sex
from bayesmort.reading.tables.age_labels import parse_age
from bayesmort.reading.tables.year_labels import parse_year


def read(**labels):
    return bm.read(pd.DataFrame({"year": 2000, "age": 50, **labels, "rate": 0.01}))


@pytest.mark.parametrize(
    ("labels", "bounds"),
    [
        (["< 1 year", "Under 1", "unter 1 Jahr", "Y_LT1", "Moins de 1 an", "0", "Infant"], (0, 1)),
        (["0 to 4 years", "00-04", "Y_LT5", "under 5", "4 and under", "Y0T4", "[0, 5)"], (0, 5)),
        (["1-4", "1 \u2013 4", "De 1 à 4 ans", "1 bis unter 5 Jahre", "age_1_4"], (1, 5)),
        (["45", "45.0", "45 years", "45-Jährige", "45-J\ufffdhrige", "Y45", "X45"], (45, 46)),
        (["85+", "Y_GE85", "85 and over", "85 Jahre und mehr", "\u226585", "85 -"], (85, inf)),
        (["100 ans ou plus", "100 y más años", "100 anni e più", "100-199"], (100, inf)),
        (["7-27 days", "1-3 weeks"], (7 / 365, 28 / 365)),
    ],
)
def test_ages(labels, bounds):
    for label in labels:
        age = parse_age(label)
        assert (age.start, age.end) == pytest.approx(bounds), label


@pytest.mark.parametrize("label", ["", "-1", "999", "9-5", "(0, 5]", "adults", "1.2.3", "5 kg"])
def test_not_ages(label):
    assert parse_age(label) is None


@pytest.mark.parametrize(
    ("labels", "widths"),
    [
        (["0-1", "1-5", "5-10", "10+"], [1, 4, 5, inf]),
        (["0", "1-4", "5-9", ">9"], [1, 4, 5, inf]),
        (["0", "1-4", "5-9", "over 10"], [1, 4, 5, inf]),
        (["0", "1", "5", "10+"], [1, 4, 5, inf]),
        (["0", "1", "0-1", "2+", "1+"], [1, 1, inf]),
        (["0", "01-Apr", "05-Sep", "Oct-14", "15+"], [1, 4, 5, 5, inf]),
        (["0", "4-Jan", "9/5/2024", "2014-10-01", "15+"], [1, 4, 5, 5, inf]),
        (["0", datetime.datetime(2024, 1, 4), "May-14", "15+"], [1, 4, 10, inf]),
    ],
)
def test_ages_in_the_light_of_their_neighbours(labels, widths):
    assert read(age=labels).widths.tolist() == widths


def test_a_date_that_fits_no_group_is_refused_by_name():
    with pytest.raises(bm.DataError, match="'03-Jul'"):
        read(age=["0-2", "03-Jul", "8+"])


@pytest.mark.parametrize(
    ("labels", "years", "widths"),
    [
        (["1990-1994", "1995-1999"], [1990, 1995], [5, 5]),
        (["1990-1995", "1995-2000"], [1990, 1995], [5, 5]),
        (["1995-99", "2000-01"], [1995, 2000], [5, 1]),
        (["1999/00", "2000/01"], [1999, 2000], [1, 1]),
        (["1990", "1991", "1990-1991"], [1990, 1991], [1, 1]),
        (["1959-", "1959+", "1960*", "1961.0", "1,962"], [1959, 1960, 1961, 1962], [1] * 4),
    ],
)
def test_years(labels, years, widths):
    data = read(year=labels)
    assert (data.years.tolist(), data.year_widths.tolist()) == (years, widths)


@pytest.mark.parametrize("label", ["20012", "201", "2019.5", "2019Q1", "2019-03", "1999-1990"])
def test_not_years(label):
    assert parse_year(label) is None


def test_sexes():
    spellings = {
        "female": ["F", "Females", "WOMEN", "weiblich", "Femmes", "2", "FMLE", "Women+"],
        "male": ["m", "Men", "männlich", "m\ufffdnnlich", "1", "Hommes", "män"],
        "total": ["T", "Both sexes", "Persons", "Insgesamt", "Total - gender", "men and women"],
    }
    for sex, labels in spellings.items():
        assert [parse_sex(label) for label in labels] == [sex] * len(labels)


def test_m_is_female_beside_h():
    frame = pd.DataFrame({"year": 2000, "age": 50, "sexo": ["H", "M"], "rate": [0.02, 0.01]})
    assert bm.read(frame).rates.sel(sex="female").item() == 0.01


@pytest.mark.parametrize(
    ("label", "span"), [("6.1E+01", (61, 62)), ("[1-4]", (1, 5)), ("- 4", (0, 5))]
)
def test_ages_as_programs_print_them(label, span):
    assert parse_age(label)[1:3] == span
