"""McCarthy's study of the USA, repeated: `python benchmarks/lost_generation.py`."""

import numpy as np
import pandas as pd
from cohort_models import united_states
from common import REFERENCE

import bayesmort as bm

DRAWS = ("chain", "draw")
DEGREES = {"male": 1, "female": 2}


def smoking(sex: str) -> pd.Series:
    """The percentage of each cohort that smoked at 30."""
    table = pd.read_csv(REFERENCE / "data" / "smoking" / "us_smoking_at_30_by_cohort.csv")
    return 100 * table[table["sex"] == sex].set_index("cohort")["current_at_30"].rename("smoking")


def r_squared(fit: bm.Fit) -> float:
    """Of log rates, weighted by deaths."""
    crude, deaths = np.log(fit.data.rates.to_numpy()).ravel(), fit.data.deaths.to_numpy().ravel()
    fitted = fit.log_rates(slice(None, None, 4)).mean(axis=0).ravel()
    return 1 - np.average((crude - fitted) ** 2, weights=deaths) / np.cov(crude, aweights=deaths)


def laplace_gap(exact: bm.Fit, approximate: bm.Fit) -> float:
    """The largest difference in mean cohort life expectancy at 35, for births in 1898-1930.

    These cohorts are seen from 35 to 84 or beyond.
    """
    first, second = (
        fit.thin(4).life_expectancy(35, "cohort", year=range(1933, 1966)).mean(DRAWS)
        for fit in (exact, approximate)
    )
    return float(np.abs(first - second).max())


def describe(fit: bm.Fit) -> None:
    """Print the VAR, and each decade's gain in life expectancy at 35."""
    mean = fit.posterior.mean(DRAWS)
    print(f"{fit.diagnostics} R2 {r_squared(fit):.4f}")
    table = {"own lag": np.diag(mean["transition"]), "constant": mean["intercept"]}
    table["shock sd"], scenario = np.sqrt(np.diag(mean["covariance"])), {}
    if "covariate_effect" in mean:
        table["smoking"], scenario = mean["covariate_effect"][0], {"decline": 0.03}
    print(pd.DataFrame(table, index=mean["coefficient"].to_numpy()).round(4))
    forecast = fit.thin(max(fit.posterior.sizes["draw"] // 250, 1)).forecast(1, **scenario)
    e35 = forecast.life_expectancy(35, "cohort", year=range(1935, 2016, 10), by="birth_year")
    gains = e35.diff("birth_year", label="lower")
    least = gains.argmin("birth_year")
    table = {"e35": e35.median(DRAWS)[:-1], "gain in the next ten years": gains.median(DRAWS)}
    table["chance that it is least"] = np.bincount(least.values.ravel(), minlength=8) / least.size
    print(pd.DataFrame(table, index=gains["birth_year"].to_numpy()).round(2))


def main() -> None:
    for sex, degree in DEGREES.items():
        data, model = united_states(sex), bm.CohortCBD(degree)
        fit = model.fit(data, seed=1)
        print(f"\n{sex}, learned VAR, in {fit.diagnostics.cpu_seconds:.0f} CPU s")
        describe(fit)
        approximate = model.fit(data, "laplace", 1, draws=250)
        print(f"Laplace against NUTS: {laplace_gap(fit, approximate):.3f} years")
        if degree == 2:
            linear = bm.CohortCBD(1).fit(data, "laplace", 1, draws=250)
            print(bm.compare({"quadratic": approximate, "linear": linear}))
        print(f"\n{sex}, learned VAR with smoking")
        describe(bm.CohortCBD(degree, smoking(sex)).fit(data, "laplace", 1, draws=250))
        print(f"\n{sex}, the paper's route")
        paper = bm.CohortCBD(degree, smoking(sex), two_step=True, likelihood="weighted_lognormal")
        describe(paper.fit(data, "laplace", 1, draws=250))


if __name__ == "__main__":
    main()
