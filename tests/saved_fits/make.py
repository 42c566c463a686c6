"""Save a tiny fit of each model in today's format: `python -m tests.saved_fits.make`.

Run it once for each new format version or model. Files that exist are left as they are.
The data are simulated.
"""

import json
from pathlib import Path

import pandas as pd

import bayesmort as bm
from bayesmort.catalogue import MODELS
from bayesmort.results.storage import FORMAT_VERSION
from benchmarks import calibration
from tests.fits import case

FOLDER = Path(__file__).parent
NAMES = *MODELS, "experience", "additive"


def model_and_data(name):
    if name == "experience":
        return calibration.case(name)
    if name == "additive":
        income = pd.Series(range(60), pd.Index(range(2000, 2060), name="year")) % 7
        parts = {"level": bm.terms.Profile(), "trend": bm.terms.Trend()}
        return bm.Additive(**parts, income=bm.terms.Covariate(income)), case("local-trend")[1]
    return case(name)


def fingerprint(fit):
    """Figures that depend on every stored variable, but on no random number."""
    by_cause = getattr(fit, "cause_rates", None)
    return ({} if by_cause is None else {"causes": by_cause.to_numpy().ravel()[::31].tolist()}) | {
        "data": [float(fit.data.deaths.sum()), float(fit.data.exposure.sum())],
        "rates": fit.rates.to_numpy().ravel()[::97].tolist(),
        "variables": {name: float(draws.sum()) for name, draws in fit.posterior.items()},
    }


def main():
    folder = FOLDER / f"format-{FORMAT_VERSION}"
    for name in NAMES:
        if not (folder / f"{name}.nc").exists():
            model, data = model_and_data(name)
            data = data.select(years=(data.years[-8], None))
            fit = model.fit(data, "laplace", seed=1, draws=2, chains=1)
            fit.save(folder / f"{name}.nc")
            (folder / f"{name}.json").write_text(json.dumps(fingerprint(fit)) + "\n")


if __name__ == "__main__":
    main()
