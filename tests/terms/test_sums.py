"""Making, changing and saving sums of terms. Data are simulated, except where they are Danish."""

import json
import pickle
from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort import rules, terms
from bayesmort.catalogue import MODELS, by_name, from_spec
from bayesmort.evaluation.jobs import Sampling, checkpoint_key
from bayesmort.inference.linear.posterior import quick_density
from bayesmort.reading.formats import files
from tests import together
from tests.terms import own

DATA = own.planted(0)
LINE = own.by("year", np.arange(30), np.arange(2000, 2030))
NOISE = own.by("year", np.random.default_rng(1).normal(size=30), np.arange(2000, 2030))


def test_a_model_is_changed_by_name_and_the_original_is_not():
    model = bm.LocalTrend(crises=[2005], priors={"walk_scale": 0.01, "cohort_volatility": 0.02})
    changed = model.plus(w=terms.Covariate(NOISE), cure=own.Cure()).without("gamma", "catch_up")
    assert list(changed.terms) == ["level", "slope", "broad", "narrow", "shock", "crisis", "w"]
    assert set(model.rules) ^ set(changed.rules) == {"catch_up", "cure"}
    assert "gamma" in model.terms
    assert (changed.crises, list(changed.priors)) == ((2005,), ["walk_scale"])
    assert changed.without("w").plus(w=own.Cycle()).terms["w"] == own.Cycle()
    for each in (
        changed,
        bm.Additive(**model.terms, rules=model.rules),
        bm.M6().plus(w=own.Walk()),
    ):
        assert from_spec(json.loads(json.dumps(each.to_spec()))) == each
        assert pickle.loads(pickle.dumps(each)) == each == replace(each)


def test_the_default_is_its_terms_and_rules():
    preset = bm.LocalTrend()
    one, other = (
        own.laplace(x, DATA) for x in (preset, bm.Additive(**preset.terms, rules=preset.rules))
    )
    xr.testing.assert_identical(one.forecast(10).rates, other.forecast(10).rates)


def test_printing_shows_each_term_and_rule_with_its_equation():
    model = bm.LocalTrend().plus(cycle=own.Cycle(11), w=terms.Covariate(NOISE.rename("<b>")))
    text, page = str(model), model._repr_html_()
    for words in ("cycle   Cycle(period=11)", "u sin(2 pi t / period)", "CatchUp(rate=0.012"):
        assert words in text
    assert "Cycle(period=11)" in page
    assert "<b>" not in page
    assert "a[x] + b[x] k[t]" in str(bm.LeeCarter().plus(gamma=terms.Cohort()))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (bm.Additive, "at least one term"),
        (lambda: bm.Additive(level=terms.Profile), r"Call it: Profile\(\)"),
        (lambda: bm.LocalTrend().plus(gdp=NOISE), "Values go in terms.Covariate"),
        (lambda: bm.LocalTrend().plus(gamma=terms.Cohort()), "named 'gamma' already"),
        (lambda: bm.LocalTrend().without("cohort"), "no term or rule named 'cohort'.*gamma"),
        (lambda: bm.LeeCarter().plus(up=rules.CatchUp()), "needs a model made of terms"),
        (lambda: bm.APC().plus(cohort=terms.Cohort()), "each have a prior named 'cohort_"),
        (lambda: bm.Additive(level=terms.Profile(), priors={"x": 1}), "no prior named 'x'"),
        (lambda: bm.Additive(g=terms.Cohort(persistence=1)), "between -1 and 1"),
        (lambda: terms.Trend(by="age"), "by takes 'sex', 'region'"),
        (lambda: terms.Trend(damping=1), "below 1"),
        (lambda: terms.Trend("wide"), "or a number of years"),
        (lambda: rules.CatchUp(0.5), "at most 0.1"),
    ],
)
def test_a_sum_that_makes_no_sense_is_refused_at_once(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


@dataclass(frozen=True)
class Centred(terms.Term):
    def blocks(self, grid):
        return [terms.Block(times=grid.times - grid.times.mean(), scale=0.1)]


@dataclass(frozen=True)
class Transposed(terms.Term):
    def blocks(self, grid):
        return [terms.Block(times=np.ones((len(grid.times), 2)), scale=0.1)]


@dataclass(frozen=True)
class Curved(terms.Term):
    def graph(self, builder):
        return pm.math.tanh(pm.Normal(builder.name(), 0, 0.1) * builder.grid.ahead)


@dataclass(frozen=True)
class CurvedAhead(Curved):
    def forward(self, state, grid, times, rng):
        return np.tanh(state[""][:, None, None] * (times - grid.times[-1]))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (bm.LocalTrend().without("level"), "gives death rates their level"),
        (bm.Additive(known=terms.Offset(-4)), "nothing to estimate"),
        (bm.LocalTrend().plus(drift=terms.Covariate(NOISE)), "keeps the name 'drift'"),
        (bm.LeeCarter().plus(drift=terms.Covariate(NOISE)), "needs the name 'drift'"),
        (bm.LeeCarter().plus(k=terms.Covariate(NOISE)), "a name that lee_carter uses"),
        (bm.LocalTrend().plus(x=Centred()), "x .Centred.*would not continue its fit"),
        (bm.LocalTrend().plus(x=Transposed()), r"x .Transposed.*\(step, year\)"),
        (bm.LocalTrend().plus(x=Curved()), "needs the method forward"),
        (bm.LocalTrend().plus(x=terms.Term()), "adds nothing"),
        (bm.LocalTrend().plus(x=terms.Level(terms.By(between_sexes=True))), "females and males"),
    ],
)
def test_a_sum_that_cannot_be_fitted_says_why(model, message):
    with pytest.raises(bm.DataError, match=message):
        model.build(DATA)


@pytest.mark.parametrize(
    ("base", "term", "other"),
    [
        (bm.LocalTrend(), terms.Covariate(LINE), "slope"),
        (bm.LocalTrend(), terms.Covariate(own.by("age", own.AGES**2, own.AGES)), "level"),
        (bm.LocalTrend(), terms.Trend(), "broad"),
        (bm.LocalTrend(), terms.Cohort(), "gamma"),
        (bm.LocalTrend().plus(w=terms.Covariate(NOISE)), terms.Covariate(3 * NOISE + 1), "w"),
        (
            bm.LocalTrend().plus(w=terms.Covariate(NOISE)),
            terms.Covariate(NOISE + LINE),
            "slope and w",
        ),
        (bm.LeeCarter(), terms.Profile(), "lee_carter"),
        (bm.APC(), terms.Cohort(), "apc"),
    ],
)
def test_confounded_terms_are_named(base, term, other):
    base.build(DATA)
    with pytest.warns(bm.DataWarning, match=f"term x is confounded with {other}:"):
        base.plus(x=term).build(DATA)


def test_a_line_is_confounded_over_a_whole_life_too_and_the_fit_remembers():
    data = bm.datasets.denmark().select(sex="male", years=(2000, 2012))
    with pytest.warns(bm.DataWarning, match="confounded with slope"):
        fit = own.laplace(bm.LocalTrend().plus(x=terms.Covariate(LINE)), data, draws=10)
    assert "confounded with slope" in fit.notes[-1]


def test_the_reason_for_compiling_is_given():
    unusual = bm.LocalTrend(priors={"walk_scale": bm.Prior("HalfCauchy", beta=0.01)})
    assert "prior of walk_scale" in quick_density(unusual.build(DATA))
    assert "term x is not linear" in quick_density(
        bm.LocalTrend().plus(x=CurvedAhead()).build(DATA)
    )
    assert not quick_density(bm.RenshawHaberman().build(DATA))  # which has no quicker way
    for name, prior in {
        "drift": bm.Prior("StudentT", nu=4, mu=0, sigma=0.03),
        "cohort_volatility": bm.Prior("Uniform", lower=-1, upper=1),
    }.items():
        assert f"prior of {name}" in quick_density(bm.M6(priors={name: prior}).build(DATA))

    @dataclass(frozen=True)
    class Crowded(own.Walk):
        def blocks(self, grid):
            return [terms.Block(times=grid.ahead**2, scale=[terms.Variance(1, ("step",) * 3)])]

    assert "more than two scales" in quick_density(bm.LocalTrend().plus(x=Crowded()).build(DATA))


@pytest.mark.slow
def test_a_term_that_is_not_linear_is_compiled_and_forecast():
    data = own.planted(np.tanh(-0.1 * (DATA.dataset["year"] - 2013)))
    model = bm.Additive(level=terms.Profile(), slope=terms.Slope(), bend=CurvedAhead())
    fit = own.laplace(model, data)
    assert fit.posterior["bend"].mean().item() == pytest.approx(-0.1, abs=0.02)
    assert "because its term bend is not linear" in fit.notes[-1]
    ahead = fit.forecast(5).contributions["bend"].sel(age=60, year=2018)
    np.testing.assert_allclose(ahead, np.tanh(5 * fit.posterior["bend"]))


def test_a_users_term_gets_everything(tmp_path):
    wave = 0.05 * np.sin(2 * np.pi * xr.DataArray(np.arange(2000, 2020), dims="year") / 4)
    wave = wave.assign_coords(year=np.arange(2000, 2020))
    data, model = own.planted(wave), bm.LocalTrend().plus(cycle=own.Cycle())
    fit = own.laplace(model, data)
    assert not isinstance(quick_density(fit.graph), str)
    ahead = fit.forecast(6).contributions["cycle"].sel(age=60)
    assert np.abs((ahead.mean(own.DRAWS) - wave) / ahead.std(own.DRAWS)).max() < 3.5
    assert ahead.std(own.DRAWS).max() < 0.015
    with pytest.warns(Warning):  # Laplace's few draws
        assert np.isfinite(fit.loo().elpd)
    fit.save(tmp_path / "fit.nc")
    assert bm.load(tmp_path / "fit.nc").model.terms["cycle"] == own.Cycle()


def test_new_steps_come_from_the_prior_and_leave_other_terms_noise_alone():
    fit = own.laplace(bm.LocalTrend().plus(walk=own.Walk(0.03)), DATA, draws=4000)
    parts = fit.forecast(9).contributions
    change = parts["walk"][..., 0, -1] - fit.contributions["walk"][..., 0, -1]
    assert change.std().item() == pytest.approx(0.09, rel=4 / np.sqrt(2 * 4000))
    fewer = bm.Fit(fit.model.without("shock", "rises_end"), fit.data, fit.idata)
    for name, values in fewer.forecast(9).contributions.items():
        xr.testing.assert_equal(values, parts[name])


def test_a_level_by_group_fits_regions_together():
    gaps = {"a": -0.2, "b": 0.0, "c": 0.3}
    data = bm.combine({name: own.planted(gap) for name, gap in gaps.items()})
    fit = own.laplace(bm.LocalTrend().plus(region=terms.Level("region")), data)
    found = fit.posterior["region_effect"].mean(own.DRAWS)
    np.testing.assert_allclose(found - found.sel(region="b"), list(gaps.values()), atol=0.01)
    one = fit.forecast(3).select(region="c")
    np.testing.assert_allclose(own.total(one.contributions), np.log(one.rates))
    with pytest.raises(bm.DataError, match="not a sum of terms"):
        _ = fit.total().contributions


def test_coherent_has_the_terms_that_a_table_needs():
    model, sexes = bm.Coherent(), together.simulate({"sex": together.SEXES}).data
    assert "region_broad" in model.terms.keys() - model.terms_for(sexes).keys()
    assert "sex_gamma" not in model.without("sex_gamma").build(sexes).named_vars


def test_a_saved_fit_keeps_its_numbers_when_the_defaults_change(tmp_path, monkeypatch):
    fit = own.laplace(bm.LocalTrend(), DATA, draws=20)
    fit.save(tmp_path / "fit.nc")
    expected, before = fit.forecast(20).rates, (fit.model.terms, fit.model.rules)
    later = {**before[0], "crisis": replace(before[0]["crisis"], stays=0.9), "new": own.Cycle()}
    monkeypatch.setattr(bm.LocalTrend, "terms", property(lambda _: later))
    monkeypatch.setattr(
        bm.LocalTrend, "rules", {"catch_up": rules.CatchUp(0.05), "cure": own.Cure()}
    )
    loaded = bm.load(tmp_path / "fit.nc")
    assert (loaded.model.terms, loaded.model.rules) == before
    xr.testing.assert_allclose(loaded.forecast(20).rates, expected, rtol=1e-12)


def test_no_path_inside_a_saved_sum_is_opened(monkeypatch):
    opened, nested = [], {"model": "CohortCBD", "options": {"covariates": "a.csv"}}
    monkeypatch.setattr(files, "_read_path", lambda name: opened.append(name) or b"year,b\n1,2")
    parts = [
        {"class": "Offset", "options": {"values": 1, x: "a.csv"}} for x in ("values", "future")
    ]
    parts.append({"class": "Whole", "options": {"model": {"class": "model", "options": nested}}})
    specs = [{"model": "Additive", "options": {"parts": {"w": part}}} for part in parts]
    for spec in [*specs, {"model": "Changed", "options": {"base": nested}}]:
        with pytest.raises(bm.DataError, match="opens no other file"):
            from_spec(spec)
    assert opened == []


def test_a_checkpoint_follows_the_code_of_a_users_term():
    def key(size):
        @dataclass(frozen=True)
        class Mine(terms.Term):
            def blocks(self, grid):
                return [terms.Block(scale=size)]

        return checkpoint_key(bm.LocalTrend().plus(x=Mine()), Sampling(), DATA)

    assert key(1.0) == key(1.0) != key(2.0)


@pytest.mark.parametrize("name", MODELS)
def test_every_model_takes_a_term_and_keeps_its_own_settings(name):
    model = by_name(name)()
    changed = model.plus(cycle=own.Cycle())
    assert list(changed.terms)[-1] == "cycle"
    for setting in ("joint_dims", "default_draws", "default_target_accept", "count_likelihood"):
        assert getattr(changed, setting) == getattr(model, setting)
