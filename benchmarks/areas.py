"""Small areas on simulated data: `python benchmarks/areas.py coverage`, or `cost [METHOD AREAS]`.

The truth is `simulate_regions`, a Siler curve with random fields, which is not the fitted model.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import in_process, log, run_length, show

import bayesmort as bm

AGES = [0, 1, *range(5, 90, 5)]
SIZES = (1_000, 100_000)
MAPS = {1: 10, 5: 6, 15: 3}  # by years of data. A map's areas err together, so one says little.


def simulate(areas: int, years: int, seed: int):
    """Areas whose populations are spread evenly, in their logarithm, over `SIZES`."""
    made = bm.datasets.simulate_regions(
        areas, ages=AGES, years=range(2020 - years, 2020), seed=seed
    )
    rng, shape = np.random.default_rng(seed), made.data.exposure
    people = np.exp(rng.uniform(*np.log(SIZES), areas))
    exposure = (shape / shape.sum("age")).to_numpy() * people[:, None, None]
    data = bm.MortalityData.from_arrays(
        deaths=rng.poisson(exposure * made.rates.to_numpy()), exposure=exposure, ages=AGES,
        years=made.data.years, regions=made.data.regions, open_last=True,
    )  # fmt: skip
    return data.with_note("Simulated data."), made.adjacency, made.rates, people


def chiang(deaths: np.ndarray, exposure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Life expectancy at birth and its standard error, from counts (area, age).

    It is Chiang's (1984) method, with Silcocks and others' (2001) variance for the open group.
    """
    widths, share = np.diff(AGES), np.r_[0.1, np.full(len(AGES) - 2, 0.5)]
    with np.errstate(all="ignore"):  # no deaths in the open group leave it undefined
        m = deaths / exposure
        q = np.minimum(widths * m[:, :-1] / (1 + (1 - share) * widths * m[:, :-1]), 1)
        alive = np.column_stack([np.ones(len(q)), np.cumprod(1 - q, axis=1)])
        lived = np.column_stack(
            [alive[:, :-1] * widths * (1 - (1 - share) * q), alive[:, -1] / m[:, -1]]
        )
        left = lived[:, ::-1].cumsum(axis=1)[:, ::-1] / alive
        of_q = q**2 * (1 - q) / np.maximum(deaths[:, :-1], 1)
        variance = ((alive[:, :-1] * ((1 - share) * widths + left[:, 1:])) ** 2 * of_q).sum(axis=1)
        return left[:, 0], np.sqrt(variance + (alive[:, -1] / m[:, -1]) ** 2 / deaths[:, -1])


def coverage(method: str = "nuts", areas: int = 200) -> pd.DataFrame:
    """Of life expectancy at birth in the last year, or for Chiang's method in all years pooled."""
    rows = []
    for years, seed in ((years, seed) for years, maps in MAPS.items() for seed in range(maps)):
        data, adjacency, rates, people = simulate(areas, years, seed)
        last, overall = (
            bm.demography.life_expectancy(x).to_numpy()[:, -1]
            for x in (rates, 0 * rates + rates.mean("year"))
        )
        pooled = (x.fillna(0).sum("year").to_numpy() for x in (data.deaths, data.exposure))
        middle, error = chiang(*pooled)
        found = {"Chiang": (middle, middle - 1.96 * error, middle + 1.96 * error)}
        for name, model in {"map": bm.SmallAreas(adjacency), "no map": bm.SmallAreas()}.items():
            fit = model.fit(data, method, seed=1, cores=1)
            log(years, seed, name, fit.diagnostics)
            found[name] = bm.area_table(fit).iloc[:, :3].to_numpy().T
        for name, (middle, low, high) in found.items():
            is_defined, truth = np.isfinite(middle + low), overall if name == "Chiang" else last
            row = {
                "years": years, "method": name, "people": pd.cut(people, [0, 5e3, 2e4, 1e5]),
                "defined": is_defined,
                "squared": np.where(is_defined, (middle - truth) ** 2, np.nan),
                "held": np.where(is_defined, (low <= truth) & (truth <= high), np.nan),
            }  # fmt: skip
            rows.append(pd.DataFrame(row))
    table = pd.concat(rows)
    table = pd.concat([table.astype({"people": str}), table.assign(people="all")])
    means = table.groupby(["years", "method", "people"], sort=False).mean()
    return means.assign(error=np.sqrt(means.pop("squared")))


def coverage_rows(means: pd.DataFrame) -> list[dict[str, object]]:
    log(means.round(3).to_string())
    cells = means.xs("all", level="people").apply(lambda x: f"{x.error:.2f}, {x.held:.1%}", axis=1)
    headings = {"Chiang": "Chiang's method", "no map": "with no map", "map": "with the map"}
    return [
        {"years of data": years} | {text: cells[years, name] for name, text in headings.items()}
        for years in MAPS
    ]


def run(folder: str, method: str) -> None:
    """From the files to every area's life expectancy in every year, and the published table."""
    started = time.process_time()
    data, adjacency = bm.read(f"{folder}/deaths.csv"), bm.read_adjacency(f"{folder}/edges.csv")
    fit = bm.SmallAreas(adjacency).fit(data, method, seed=1, cores=1, progress=False)
    fitted = time.process_time()
    bm.intervals(fit.life_expectancy()).to_csv(f"{folder}/life_expectancy.csv")
    bm.area_table(fit).to_csv(f"{folder}/areas.csv")
    print(f"{fitted - started:.0f} s to read and fit, {run_length(fit)} draws. {fit.diagnostics}")
    print("yes" if fit.diagnostics.ok else "no")


def write(folder: Path, areas: int) -> None:
    data, adjacency, *_ = simulate(areas, 20, 0)
    data.to_frame().to_csv(folder / "deaths.csv", index=False)
    pd.DataFrame(adjacency.edges, columns=["a", "b"]).to_csv(folder / "edges.csv", index=False)


def cost(method: str, areas: int) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder), areas)
        output, seconds, peak = in_process(__file__, "run", folder, method)
    log(f"{areas} areas by {method}: {seconds:.0f} CPU s, {peak:.1f} GB. {output.strip()}")
    return {
        "method": method,
        "areas": f"{areas:,}",
        "CPU minutes": f"{seconds / 60:.1f}",
        "peak GB": f"{peak:.1f}",
        "converged": output.split()[-1],
    }


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["run", folder, method]:
            run(folder, method)
        case ["cost", method, areas]:
            show([cost(method, int(areas))])
        case ["cost"]:
            show([cost(x, n) for x in ("laplace", "nuts") for n in (300, 3000)])
        case _:
            show(coverage_rows(coverage()))
