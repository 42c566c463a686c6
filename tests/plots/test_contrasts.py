"""Charts and reports of populations that were fitted together. The data are simulated."""

import dataclasses

import numpy as np
import pytest
import xarray as xr

import bayesmort as bm
from tests.plots.cases import flat, line, printed, steady
from tests.plots.test_report import charts_of, text_of
from tests.together import SEXES, both_sexes, saved_li_lee

coherent = pytest.mark.xdist_group("coherent")


def sexes(female, male, regions=None):
    parts = [flat(rates, regions).dataset for rates in (female, male)]
    return bm.MortalityData(xr.concat(parts, xr.DataArray(SEXES, dims="sex", name="sex")))


def test_the_gap_and_both_fans_are_those_of_constant_hazards():
    forecast = steady(sexes(0.04, 0.05))
    ax = bm.plots.sex_gap(forecast)
    np.testing.assert_allclose(line(ax, "Observed")[:, 1], 5)
    np.testing.assert_allclose(line(ax, "Median")[[0, -1], 1], [5, 5 / 0.98**5])
    ax = forecast.plot()
    np.testing.assert_allclose([line(ax, x)[0, 1] for x in ("Female", "Male")], [25, 20])
    assert printed(ax).count("Observed") == 1
    with pytest.raises(bm.DataError, match="both sexes together"):
        bm.plots.sex_gap(forecast.select(sex="male"))


def test_charts_of_one_population_take_the_sex():
    forecast = steady(sexes([0.04, 0.02], [0.05, 0.1], ["a", "b"]))
    ax = bm.plots.ratio_by_age(forecast, "a", sex="male")
    np.testing.assert_allclose(line(ax, "Median")[:, 1], 2)
    np.testing.assert_allclose(
        line(bm.plots.ranking(forecast, year=2003, sex="female"), "Median")[:, 0],
        np.array([50, 25]) / 0.98,
    )
    for chart in (bm.plots.age_curves, bm.plots.lexis, bm.plots.rate_fan, bm.plots.variance_split):
        assert chart(forecast, sex="male", region="b").get_title("left").endswith("male, b")
        with pytest.raises(bm.DataError, match="Choose sex= from"):
            chart(forecast, region="b")


def test_a_curve_has_a_line_for_each_sex():
    fit = saved_li_lee()
    (ax,) = fit.plot("k")
    median = fit.posterior["k"].median(("chain", "draw")).sel(sex="male")
    np.testing.assert_allclose(line(ax, "male")[:, 1], median)


@coherent
@pytest.mark.slow
def test_the_report_has_the_gap_the_total_and_annuities(tmp_path):
    forecast = both_sexes().forecast(3)
    page = bm.report(forecast, tmp_path / "r.html", interest=0.02).read_text("utf-8")
    years, text = forecast.life_expectancy(year=2016), text_of(page)
    gap = bm.intervals(years.sel(sex="female") - years.sel(sex="male")).iloc[0]
    assert f"2016{gap['median']:.1f}{gap['lower_80']:.1f} to {gap['upper_80']:.1f}" in text
    total = forecast.total().life_expectancy(year=2016).median()
    assert f"totalLife expectancy at age 602016{total:.1f}" in text
    assert f"maleFrom age 652014{forecast.annuity(65, 0.02).sel(sex='male').median():.2f}" in text
    titles = {title for chart in charts_of(page) for title in chart}
    assert {"Residuals: male", "Life expectancy at age 60, female less male"} < titles
    with pytest.raises(FileExistsError):
        bm.report(forecast, tmp_path / "r.html")


def test_the_report_has_a_books_ratio_and_the_models_cautions(tmp_path):
    @dataclasses.dataclass(frozen=True)
    class Fixed(bm.LiLee):
        reference: str = "<b>nation"

        def cautions(self, data, horizon):
            return ["Too far."]

    book = flat(0.03).select(ages=(70, 89))
    forecast = steady(bm.combine({"book": book, "<b>nation": flat(0.05)}).select(ages=(70, 89)))
    fit = saved_li_lee()
    fit = bm.Fit(Fixed(), fit.data, fit.idata, graph=fit.graph)
    forecast.projection.members = [fit._projection()]
    page = bm.report(forecast, tmp_path / "r.html").read_text("utf-8")
    assert "bookAge 80, over <b>nation20030.600.60 to 0.60" in text_of(page)
    assert "<b>nation" not in page
    assert "Check these first.Too far." in text_of(page)


def test_several_forecasts_share_a_report_under_their_names(tmp_path):
    forecasts = {"north": steady(flat(0.05), 1), "south": steady(flat(0.1), 1)}
    text = text_of(bm.report(forecasts, tmp_path / "r.html").read_text("utf-8"))
    assert "southLife expectancy at age 60 in 200310.2 years" in text
    for wrong, message in [
        (list(forecasts.values()), "same population"),
        (forecasts | {"south": steady(flat(0.1), 2)}, "end in different years"),
        (flat(0.1), "takes a forecast"),
    ]:
        with pytest.raises(bm.DataError, match=message):
            bm.report(wrong, tmp_path / "other.html")
