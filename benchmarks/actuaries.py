"""From records to a basis: `python benchmarks/actuaries.py lives|groups|schemes|scale|refits`.

`schemes` and `refits` also take a method and a number of repeats, for a quicker reading.
"""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from common import REFERENCE, choose, hmd, in_process, log, show

import bayesmort as bm

INTEREST, LONG_TERM = 0.03, 0.0135


def lives() -> None:
    """A million simulated lives with dates, pensions and ids, from a file to cells."""
    with tempfile.TemporaryDirectory() as folder:
        bm.datasets.simulate_scheme(1_000_000).records.to_csv(f"{folder}/a.csv", index=False)
        script = f"import bayesmort as bm; bm.read_lives('{folder}/a.csv', 'band', end=2019)"
        print("It takes {1:.0f} CPU seconds and {2:.1f} GB.".format(*in_process("-c", script)))


def poisson_regression(records: pd.DataFrame, group: str) -> pd.DataFrame:
    """Each label's log ratio to the first, with sex and a quadratic in age, by Newton's method.

    It splits the spells into quarters of a year of age by itself.
    """
    edges = np.arange(50, 110, 0.25)
    entry, exit = (records[x].to_numpy()[:, None] for x in ("entry_age", "exit_age"))
    time_in = (np.minimum(exit, edges + 0.25) - np.maximum(entry, edges)).clip(0)
    died = records["died"].to_numpy()[:, None] * ((edges < exit) & (exit <= edges + 0.25))
    row, at = np.nonzero(time_in)
    age, labels = (edges[at] - 75) / 10, pd.get_dummies(records[group]).iloc[row, 1:]
    x = np.column_stack([age**0, age, age**2, (records["sex"] == "male").iloc[row], labels])
    x, beta = x.astype(float), np.r_[-3.0, np.zeros(x.shape[1] - 1)]
    for _ in range(30):
        mean = time_in[row, at] * np.exp(x @ beta)
        covariance = np.linalg.inv(x.T * mean @ x)
        beta += (covariance @ x.T @ (died[row, at] - mean)).clip(-1, 1)
    found = {"regression": beta[4:], "error": np.sqrt(np.diag(covariance))[4:]}
    return pd.DataFrame(found, labels.columns.astype(str))


def effects(name: str, group: str, method: str = "nuts") -> pd.DataFrame:
    """The same from `Experience` on Danish rates, averaged over ages and sexes by their deaths."""
    file = REFERENCE / "data" / "lives" / f"{name}.csv"
    book, nation = bm.read_lives(file, group), bm.datasets.denmark().select(ages=(50, 99))
    table = nation.deaths.sum("year") / nation.exposure.sum("year")
    fit = bm.Experience(table).fit(book, method, seed=1)
    logs = np.log(fit.model.basis.adjusted(fit).ratio)
    weights = book.deaths.sum(["year", group]).drop_vars("age_width")
    levels = logs.weighted(weights).mean(["sex", "age"])
    found = poisson_regression(pd.read_csv(file), group)
    first = min(set(book.labels(group)) - set(found.index))
    ours = (levels - levels.sel({group: first}, drop=True)).mean(["chain", "draw"]).to_series()
    deaths = book.deaths.sum(["sex", "age", "year"]).to_series()
    found = found.assign(ours=ours, deaths=deaths, converged=fit.diagnostics.ok)
    return found.assign(errors_apart=(found["ours"] - found["regression"]) / found["error"])


def groups() -> None:
    rows = []
    for case in (
        ("olmsted", "flc_tenth"), ("sundsvall", "marital_status"), ("sundsvall", "class_at_50"),
    ):  # fmt: skip
        log(*case, "\n", (found := effects(*case)).round(3).to_string())
        rows.append({
            "lives": case[0].capitalize(),
            "group": f"`{case[1]}`",
            "largest difference, in standard errors": f"{found['errors_apart'].abs().max():.2f}",
            "converged": found["converged"].all(),
        })  # fmt: skip
    show(rows)


def true_liability(scheme) -> float:
    """Yearly payments in advance, from each member's own Gompertz law in closed form."""
    members, years = scheme.members, np.arange(60)[:, None]
    age = (pd.Timestamp("2020-01-01") - members["date_of_birth"]).dt.days.to_numpy() / 365.25
    at_70 = np.where(members["sex"] == "male", 0.018, 0.011)
    hazard = scheme.ratios.to_numpy() * at_70 * np.exp(0.105 * (age - 70)) * 0.985**9.5
    growth = 0.105 + np.log(0.985)
    alive = np.exp(-hazard * np.expm1(growth * years) / growth)
    return float((members["pension"].to_numpy() * alive * (1 + INTEREST) ** -years).sum())


def schemes(method: str = "nuts", count: str = "100") -> None:
    """Schemes of 5,000 lives, each valued on the nation's rates and on its own experience."""
    rows = []
    for seed in range(int(count)):
        scheme = bm.datasets.simulate_scheme(5000, seed=seed)
        book, basis = bm.read_lives(scheme.records, "band", end=2019), bm.Basis(scheme.table, 0.015)
        fit = bm.Experience(basis, ordered="band").fit(book, method, seed=1, cores=1)
        options, truth = {"date": "2020-01-01", "frequency": 1}, true_liability(scheme)
        own = bm.value(fit, scheme.members, INTEREST, **options).expected
        low, high = own.quantile([0.025, 0.975]).to_numpy()
        row = {"converged": fit.diagnostics.ok, "held": low <= truth <= high}
        if seed < 10:
            plain = bm.value(basis, scheme.members.drop(columns="band"), INTEREST, **options)
            row["national bias"] = plain.best_estimate / truth - 1
        rows.append(row | {"bias": float(own.mean()) / truth - 1, "sd": float(own.std()) / truth})
    table = pd.DataFrame(rows).astype(float)
    log(pd.DataFrame({"mean": table.mean(), "error": table.sem()}).round(4))
    row = {
        "95% intervals that hold the true liability": f"{table['held'].sum():.0f} of {count}",
        "bias": f"{table['bias'].mean():+.1%}",
        "bias on the nation's rates": f"{table['national bias'].mean():+.1%}",
        "fits that converged": f"{table['converged'].sum():.0f} of {count}",
    }
    show([row])


def scale() -> None:
    """Both American sexes from age 40 in the last 50 years, with a long-term rate."""
    data = hmd("USA").select(sex=["female", "male"], ages=(40, None), years=(1974, 2023))
    fit = bm.Coherent().fit(data, seed=1)
    forecasts = [fit.forecast(60, seed, long_term_rate=LONG_TERM) for seed in (1, 2)]
    first, second = (100 * bm.improvement_scale(x).sel(age=slice(55, 100)) for x in forecasts)
    bends = first.sel(year=slice(2024, None)).diff("year", 2)
    settled = first.sel(age=slice(None, 85), year=slice(2063, None))
    members = pd.DataFrame({"sex": ["m", "f"] * 25, "age": np.arange(50, 100), "pension": 1})
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "tables.xlsx"
        bm.export_tables(forecasts[0], file)
        q, improvement = bm.read_table(file), bm.read_table(file, "improvement")
    on_table = bm.value(bm.Basis(q, improvement), members, date="2024-01-01").members
    drawn = bm.value(forecasts[0], members)
    each = on_table["liability"] / drawn.members["liability"] - 1
    whole = on_table["liability"].sum() / drawn.best_estimate - 1
    figures = {
        "Sd of the scale's future second differences, ages 55-100": f"{bends.std():.3f} points",
        "Largest difference between two seeds' scales": f"{abs(first - second).max():.3f} points",
        "The scale to age 85, from 2063": f"{settled.min():.2f}% to {settled.max():.2f}%",
        "A liability on the exported table, against the forecast's": f"{whole:+.2%}",
        "The same for one life": f"{each.min():+.1%} to {each.max():+.1%}",
        "The fit converged": fit.diagnostics.ok,
    }
    show({"figure": name, "value": value} for name, value in figures.items())


def refits(method: str = "nuts", count: str = "200") -> None:
    """Danish men aged 70-89 in 1998-2012: each refit has one more year, drawn from the forecast."""
    data = bm.datasets.denmark().select(sex="male", ages=(70, 89), years=(1998, 2012))
    members = pd.DataFrame({"sex": "male", "age": [70, 75, 80], "pension": 1})
    bm.LocalTrend().fit(data, "laplace", seed=0, draws=10)  # loads the kernels
    started = time.process_time()
    fit, fitted = bm.LocalTrend().fit(data, seed=1, cores=1), time.process_time()
    forecast = fit.forecast(1)
    valuation, valued = bm.value(forecast, members), time.process_time()
    risk = valuation.one_year_risk()
    share = (time.process_time() - valued) / (fitted - started)
    log(risk)

    exposure = data.exposure.isel(year=[-1]).assign_coords(year=[2013])
    deaths, bests, converged = forecast.deaths(exposure, 2).stack(each=("chain", "draw")), [], 0
    for at in np.linspace(0, deaths.sizes["each"] - 1, int(count)).astype(int):
        year = xr.Dataset({"deaths": deaths.isel(each=at, drop=True), "exposure": exposure})
        longer = xr.concat([data.dataset[["deaths", "exposure"]], year], "year", join="exact")
        again = bm.LocalTrend().fit(bm.MortalityData(longer), method, seed=1, cores=1)
        converged += again.diagnostics.ok
        bests.append(np.mean([again.annuity(x, year=2013, frequency=12) for x in members["age"]]))
    changes = 100 * (3 * np.array(bests) / valuation.best_estimate - 1)
    squares = (changes - changes.mean()) ** 2
    error = squares.std() / np.sqrt(len(squares)) / (2 * changes.std())
    row = {
        "its sd": f"{risk['percent'].iloc[0]:.2f}%",
        "the sd of the refits' changes": f"{changes.std(ddof=1):.2f}% ± {error:.2f}",
        "its time over one fit's": f"{share:.1%}",
        "refits that converged": f"{converged} of {count}",
    }
    show([row])


if __name__ == "__main__":
    warnings.simplefilter("ignore", bm.ConvergenceWarning)  # each verdict is counted or printed
    choose(lives, groups, schemes, scale, refits)
