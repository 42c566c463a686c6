"""Standard errors of differences between models, on simulated scores."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmort as bm


def scores(seed, origins=4, populations=("a", "b"), gap=0.3):
    """Two models' scores, whose difference has a large part that a fit's cells share."""
    rng = np.random.default_rng(seed)
    labels = {"population": populations, "origin": range(origins), "sex": ["female", "male"]}
    labels |= {"year": range(3), "age": range(4)}
    cells = pd.MultiIndex.from_product(labels.values(), names=labels).to_frame(index=False)
    shared = rng.normal(size=origins * len(populations)).repeat(24)
    cells = cells.assign(status="ok", life_error=np.nan, log_score=0.0)
    second = cells.assign(model="second", crps=rng.normal(size=len(cells)))
    first = second.assign(
        model="first", crps=second["crps"] + gap + shared + rng.normal(0, 0.3, len(cells))
    )
    return bm.Backtest(pd.concat([first, second], ignore_index=True))


def test_equal_clusters_give_the_paired_t_interval_of_their_means():
    result = scores(1)
    row = result.differences().loc["crps", "first", "second"]
    means = result.groupby(["population", "origin", "model"])["crps"].mean().unstack()
    test = stats.ttest_rel(means["first"], means["second"])
    assert row["clusters"] == 8
    assert row["difference"] / row["se"] == pytest.approx(test.statistic)
    assert (row["lower_95"], row["upper_95"]) == pytest.approx(test.confidence_interval())


@pytest.mark.slow
def test_intervals_hold_where_those_of_independent_cells_would_not():
    def held(clusters):
        rows = (scores(x).differences("crps", clusters).iloc[0] for x in range(100))
        return sum(row["lower_95"] < 0.3 < row["upper_95"] for row in rows)

    assert held(None) >= stats.binom.ppf(0.001, 100, 0.95)
    assert held(["population", "origin", "sex", "year", "age"]) < 60


def test_one_cluster_has_a_difference_and_no_error():
    row = scores(1, origins=1, populations=["a"]).differences("crps").iloc[0]
    assert np.isfinite(row["difference"])
    assert row[["se", "lower_95", "upper_95"]].isna().all()


def test_a_cell_that_one_model_did_not_score_is_left_out():
    result = scores(1)
    result.loc[0, "crps"] = np.nan
    gaps = result["crps"].to_numpy().reshape(2, -1)
    found = result.differences(["crps", "life_mae"])["difference"]
    assert found["crps"].item() == pytest.approx(np.nanmean(gaps[0] - gaps[1]))
    assert np.isnan(found["life_mae"].item())


def test_mistakes_are_named():
    with pytest.raises(bm.DataError, match="Choose from"):
        scores(1).differences("skill")
    with pytest.raises(bm.DataError, match="Choose from population"):
        scores(1).differences(clusters=["region"])
    with pytest.raises(bm.DataError, match="needs two models"):
        scores(1).query("model == 'first'").differences()
