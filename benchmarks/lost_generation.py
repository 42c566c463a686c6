"""McCarthy's study of the USA, repeated: `python benchmarks/lost_generation.py`."""

import numpy as np
import pandas as pd
from common import REFERENCE, hmd, log, show

import bayesmort as bm

DRAWS = ("chain", "draw")
DEGREES = {"male": 1, "female": 2}
# The paper's own estimates: the level and slope for males, and the three coefficients for females
PAPER = {
    "Own lag": [0.39, 0.34, 0.28, 0.27, 0.29],
    "Intercept": [-0.0095, -0.0024, -0.0127, -0.0016, -0.0038],
    "Sd of the shocks": [0.017, 0.016, 0.020, 0.017, 0.035],
    "Effect of a percentage point of smoking": [0.0036, 0.0010, 0.0036, 0.0037, 0.0],
}
COEFFICIENTS = "males: level", "males: slope", "females: level", "females: slope", "curvature"


def united_states(sex: str) -> bm.MortalityData:
    return hmd("USA").select(sex=sex, ages=(35, 100), years=(1933, 2014))


def smoking(sex: str) -> pd.Series:
    """The percentage of each cohort that smoked at 30."""
    table = pd.read_csv(REFERENCE / "data" / "smoking" / "us_smoking_at_30_by_cohort.csv")
    return 100 * table[table["sex"] == sex].set_index("cohort")["current_at_30"].rename("smoking")


def r_squared(fit: bm.Fit) -> float:
    """Of log rates, weighted by deaths."""
    crude, deaths = np.log(fit.data.rates.to_numpy()).ravel(), fit.data.deaths.to_numpy().ravel()
    fitted = fit.log_rates(slice(None, None, 4)).mean(axis=0).ravel()
    return 1 - np.average((crude - fitted) ** 2, weights=deaths) / np.cov(crude, aweights=deaths)


def estimates(fit: bm.Fit) -> dict[str, np.ndarray]:
    """The VAR's, under the names of `PAPER`."""
    mean = fit.posterior.mean(DRAWS)
    found = [np.diag(mean["transition"]), mean["intercept"], np.sqrt(np.diag(mean["covariance"]))]
    found += [mean["covariate_effect"][0]] if "covariate_effect" in mean else []
    return dict(zip(PAPER, found, strict=False))


def gains(fit: bm.Fit) -> dict[str, str]:
    """Each decade's median gain in life expectancy at 35."""
    scenario = {"decline": 0.03} if "covariate_effect" in fit.posterior else {}
    forecast = fit.thin(max(fit.posterior.sizes["draw"] // 250, 1)).forecast(1, **scenario)
    e35 = forecast.life_expectancy(35, "cohort", year=range(1935, 2016, 10), by="birth_year")
    steps = e35.diff("birth_year", label="lower")
    medians = steps.median(DRAWS).to_series()
    row = {
        f"{x}s": f"**{y:z.1f}**" if y == medians.min() else f"{y:z.1f}" for x, y in medians.items()
    }
    chance = (steps.idxmin("birth_year") == 1950).mean()
    return row | {"chance that the 1950s gain least": f"{chance:.2f}"}


def main() -> None:
    fits = {"Default": [], "With smoking": [], "Two-step": []}
    for sex, degree in DEGREES.items():
        paper = bm.CohortCBD(degree, smoking(sex), two_step=True, likelihood="weighted_lognormal")
        models = bm.CohortCBD(degree), bm.CohortCBD(degree, smoking(sex)), paper
        for name, model in zip(fits, models, strict=True):
            options = {} if name == "Default" else {"method": "laplace", "draws": 250}
            fits[name].append(model.fit(united_states(sex), seed=1, **options))
            log(sex, name, fits[name][-1].diagnostics)
    show(
        {"fit": name}
        | {f"R² for {sex}s": f"{r_squared(x):.4f}" for sex, x in zip(DEGREES, both, strict=True)}
        | {"both converged": all(x.diagnostics.ok for x in both)}
        for name, both in fits.items()
    )
    found, rows = {name: list(map(estimates, both)) for name, both in fits.items()}, []
    for (figure, theirs), digits in zip(PAPER.items(), (2, 4, 3, 4), strict=True):
        ours = {k: np.r_[a[figure], b[figure]] for k, (a, b) in found.items() if figure in a}
        for name, values in ({"Paper": theirs} | ours).items():
            cells = {k: f"{x:z.{digits}f}" for k, x in zip(COEFFICIENTS, values, strict=True)}
            rows.append({"estimate": figure * (name == "Paper"), "fit": name} | cells)
    show(rows)
    show(
        {"sex": sex, "fit": name} | gains(both[i])
        for i, sex in enumerate(DEGREES)
        for name, both in fits.items()
    )


if __name__ == "__main__":
    main()
