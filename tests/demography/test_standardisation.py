import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayesmort import DataError
from bayesmort.demography import standardised_rate
from tests.demography.laws import ABRIDGED, SINGLE, gompertz, labelled


@pytest.mark.parametrize(
    ("name", "title"), [("esp2013", "European"), ("who", "World"), ("us2000", "2000 U.S.")]
)
def test_the_weights_are_the_published_ones(reference, name, title):
    table = pd.read_csv(reference / "data/standard_populations.csv")
    table = table[table.standard.str.startswith(title)]
    base = np.full((20, 21), 0.01)
    rates = labelled(base + 0.01 * np.eye(20, 21), table.age.values, range(21))
    result = standardised_rate(rates, name).values
    assert_allclose((result[:-1] - result[-1]) / 0.01, table["pop"], atol=1e-9)


@pytest.mark.parametrize("name", ["esp2013", "who", "us2000"])
def test_single_ages_give_the_rate_of_the_same_population_in_groups(name):
    single, grouped = (standardised_rate(gompertz(ages), name) for ages in (SINGLE, ABRIDGED))
    assert_allclose(single, grouped, rtol=5e-4)
    assert_allclose(standardised_rate(gompertz(SINGLE[:100]), name), grouped, rtol=0.003)


def test_wider_groups_and_a_part_of_the_ages_take_their_share_of_the_weights():
    rates = labelled([0.01, 0.03, 0.2], [65, 75, 85])
    assert_allclose(standardised_rate(rates), (105 * 0.01 + 65 * 0.03 + 25 * 0.2) / 195)
    young = standardised_rate(rates[:2], per=1000)
    assert_allclose(young, (105 * 10 + 65 * 30) / 170)
    assert (young.attrs["age"], young.attrs["to_age"]) == (65, 85)
    assert_allclose(standardised_rate(rates, to_age=85, per=1000), young)
    assert_allclose(standardised_rate(rates, {85: 1, 75: 3}), (3 * 0.03 + 0.2) / 4)


@pytest.mark.parametrize(
    ("standard", "message"),
    [
        ("esp", "esp2013, who, us2000"),
        ({60: 1, 70: 1, 80: 1}, "cut across"),
        ({65: -1}, "0 or more"),
        ({"65-74": 1}, "must hold numbers"),
        ([1, 2, 3], "no ages"),
        ({0: 1, 65: 0}, "nobody aged 65"),
    ],
)
def test_bad_standards_are_refused(standard, message):
    with pytest.raises(DataError, match=message):
        standardised_rate(labelled([0.01, 0.03, 0.2], [65, 75, 85]), standard)
