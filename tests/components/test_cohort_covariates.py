import numpy as np
import pandas as pd
import pytest

import bayesmort as bm
from bayesmort.components.cohort_covariates import CohortCovariates

SMOKING = {1950: 0.5, 1952: 0.4, 1953: 0.38, 1954: 0.3}
TABLE = CohortCovariates.read({"smoking": SMOKING, "height": {1950: 170, 1960: 180}})
LATER = np.arange(1952, 1957)  # the last cohort fitted, and four more


def test_every_form_reads_the_same(tmp_path):
    series = pd.Series(SMOKING, name="smoking")
    path = tmp_path / "smoking.csv"
    path.write_text("Cohort,smoking\n1954,0.3\n1950,0.5\n1951,\n1952,0.4\n1953,0.38\n")
    as_json = {"smoking": {str(year): value for year, value in SMOKING.items()}}
    columns = series.rename_axis("birth_year").reset_index()
    for source in (series, series.to_frame(), {"smoking": series}, columns, as_json, path):
        assert CohortCovariates.read(source).to_dict() == {"smoking": SMOKING}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ([0.5, 0.4], "found no covariate"),
        ({"smoking": [0.5, 0.4]}, "no years of birth"),
        (pd.DataFrame({"smoking": [0.5, 0.4]}), "no years of birth"),
        ({"smoking": {1950.5: 0.5}}, "not a year of birth"),
        ({"sex": {1950: "male"}}, "for cohort 1950, which is not a finite number"),
        ({"smoking": {1950: np.inf}}, "not a finite number"),
        ({"smoking": {1950: np.nan}}, "no values"),
        (pd.Series([0.5, 0.4], [1950, 1950]), "two rows for cohort 1950"),
        (pd.DataFrame([[1, 2]], [1950], ["a", "a"]), "same name"),
    ],
)
def test_bad_tables_are_refused(source, message):
    with pytest.raises(bm.DataError, match=message):
        CohortCovariates.read(source)


def test_gaps_are_interpolated_and_ends_held():
    cohorts = np.arange(1949, 1956)
    np.testing.assert_allclose(TABLE.at(cohorts)[:, 0], [0.5, 0.5, 0.45, 0.4, 0.38, 0.3, 0.3])
    assert "no value for 3 cohorts of 1949-1955" in TABLE.check(cohorts)[0]
    with pytest.raises(bm.DataError, match="does not change over the data's cohorts, 1900-1909"):
        TABLE.check(np.arange(1900, 1910))


@pytest.mark.parametrize(
    ("given", "decline", "expected"),
    [
        (None, None, [0.4, 0.38, 0.3, 0.3, 0.3]),
        (None, {"smoking": 0.5}, [0.4, 0.2, 0.1, 0.05, 0.025]),
        ({"smoking": {1954: 0.2}}, None, [0.4, 0.3, 0.2, 0.2, 0.2]),
        ({"smoking": {1950: 0.5, 1954: 0.2}}, {"smoking": 0.5}, [0.4, 0.3, 0.2, 0.1, 0.05]),
    ],
)
def test_a_scenario_changes_only_the_covariates_that_it_names(given, decline, expected):
    values = TABLE.scenario(LATER, given, decline)
    np.testing.assert_allclose(values, np.column_stack([expected, np.arange(172, 177)]))


@pytest.mark.parametrize(
    ("given", "decline", "message"),
    [
        (None, {"smokes": 0.03}, "names .smokes."),
        (None, 3, "such as 0.03"),
        ({"smoking": {1950: 0.1, 1960: 0.1}}, None, "born in 1950, who are part of the fit"),
        ({"smoking": {1950: 0.5}}, None, "for births after 1952"),
    ],
)
def test_bad_scenarios_are_refused(given, decline, message):
    with pytest.raises(bm.DataError, match=message):
        TABLE.scenario(LATER, given, decline)
