"""The indices of inequality, against closed forms and a weighted regression."""

import numpy as np
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort.demography import relative_index, slope_index


def by_group(values, labels=("low", "middle", "high")):
    return xr.DataArray(np.array(values, float), {"group": list(labels)[: len(values)]})


def test_two_groups_are_half_the_ranks_apart_whatever_their_sizes():
    for sizes in ([1, 1], [1, 9]):
        assert slope_index(by_group([9, 5]), by_group(sizes), "group") == pytest.approx(8)


def test_values_on_a_line_give_back_its_ends():
    sizes, ranks = by_group([20, 50, 30]), np.array([0.1, 0.45, 0.85])
    line, curve = by_group(900 - 600 * ranks), by_group(900 / 3**ranks)
    assert slope_index(line, sizes, "group") == pytest.approx(600)
    assert slope_index(line, sizes, "group", reverse=True) == pytest.approx(-600)
    assert relative_index(line, sizes, "group") == pytest.approx(3)
    assert relative_index(line, sizes, "group", reverse=True) == pytest.approx(1 / 3)
    assert relative_index(line, sizes, "group", form="mean") == pytest.approx(600 / 600)
    assert relative_index(curve, sizes, "group", form="log") == pytest.approx(3)


def test_each_draw_is_a_regression_weighted_by_that_years_population():
    rng, labels = np.random.default_rng(1), sorted(map(str, range(1, 11)))  # 1, 10, 2, ...
    coords = {"draw": range(3), "decile": labels, "year": [2000, 2001]}
    values = xr.DataArray(rng.uniform(5, 9, (3, 10, 2)), coords)
    sizes = values[0].drop_vars("draw").copy(data=rng.uniform(1, 5, (10, 2)))
    slopes, ratios = (
        index(values, sizes[::-1], "decile") for index in (slope_index, relative_index)
    )
    order = {"decile": list(map(str, range(1, 11)))}
    for draw, year in np.ndindex(3, 2):
        y, w = values.sel(order).values[draw, :, year], sizes.sel(order).values[:, year]
        slope, first = np.polyfit((w.cumsum() - w / 2) / w.sum(), y, 1, w=np.sqrt(w))
        assert slopes[draw, year] == pytest.approx(-slope)
        assert ratios[draw, year] == pytest.approx(first / (first + slope))


@pytest.mark.parametrize(
    ("values", "sizes", "message"),
    [
        ([10, 1], [1, 1], 'falls below zero.*form="log"'),
        ([3, 2, 1], [1, 1], "population has no group 'high'"),
        ([3, 2], [1, np.nan], "must be known"),
        ([3, 2], [1, 0], "people in two or more"),
        ([3], [1], "two or more along group"),
    ],
)
def test_bad_input_names_the_cause(values, sizes, message):
    with pytest.raises(bm.DataError, match=message):
        relative_index(by_group(values), by_group(sizes), "group")
