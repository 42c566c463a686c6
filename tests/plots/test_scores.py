import numpy as np
import pandas as pd
import pytest

import bayesmort as bm
from bayesmort import plots
from tests import simulated
from tests.plots.cases import line, printed


@pytest.fixture(scope="module")
def result():
    scores = bm.backtest({}, simulated.table(), [2008], 4, draws=50, progress=False)
    return scores.replace({"model": {"no-change": "$x$"}})


def test_calibration_passes_through_the_coverage_of_the_summary(result):
    ax = plots.calibration(result)
    for name, row in result.summary().iterrows():
        curve = dict(line(ax, name.replace("$", r"\$")))
        assert [curve[80], curve[95]] == pytest.approx([100 * row.cover_80, 100 * row.cover_95])
    assert "$x$" in printed(ax)


def test_skill_is_the_mean_score_at_each_horizon(result):
    means = pd.DataFrame(result).pivot_table("crps", "horizon", "model")
    name = "classical-lee-carter"
    np.testing.assert_allclose(line(plots.skill(result), name), means[name].reset_index())
    ratios = line(plots.skill(result, relative_to="$x$"), name)[:, 1]
    np.testing.assert_allclose(ratios, means[name] / means["$x$"])
    assert line(plots.skill(result, "cover_80", by="age"), "Ideal")[0, 1] == 80
    with pytest.raises(bm.DataError, match="Choose from crps"):
        plots.skill(result, "mae")
    with pytest.raises(bm.DataError, match="with one of the scores"):
        plots.skill(result, "bias", relative_to=name)


def test_a_comparison_shows_two_standard_errors_and_marks_caveats():
    table = pd.DataFrame(
        {"elpd_diff": [0, -10], "dse": [0, 3], "weight": [0.9, 0.1], "converged": True},
        pd.Index(["best", "$x$"], name="model"),
    ).assign(caveats=["", "High Pareto k."])
    ax = plots.comparison(table)
    assert ax.collections[0].get_segments()[1].tolist() == [[-16, 1], [-4, 1]]
    assert line(ax, "Has caveats").tolist() == [[-10, 1]]
    assert "$x$" in printed(ax)
