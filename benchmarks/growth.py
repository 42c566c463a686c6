"""How the time and memory of a warm `bayesmort forecast` grow at ten times the cells."""

import tempfile
from pathlib import Path

import pandas as pd
from common import hmd
from wait import forecast

import bayesmort as bm


def sweden(folder: Path, ages: tuple[int, int], years: tuple[int, int]) -> list[object]:
    data = hmd("SWE").select(sex="male", ages=ages, years=years)
    data.to_frame(complete=True).to_csv(folder / "deaths.csv", index=False)
    return [folder / "deaths.csv"]


def districts(folder: Path, count: int) -> list[object]:
    simulated = bm.datasets.simulate_regions(count, seed=1)
    simulated.data.to_frame(complete=True).to_csv(folder / "simulated.csv", index=False)
    edges = pd.DataFrame(simulated.adjacency.edges, columns=["from", "to"])
    edges.to_csv(folder / "edges.csv", index=False)
    return [folder / "simulated.csv", "--adjacency", folder / "edges.csv"]


NATIONAL = sweden, ((70, 94), (2000, 2019)), ((0, 99), (1970, 2019))  # 500 and 5,000 cells
CASES = {
    "lee-carter": NATIONAL,
    "local-trend": NATIONAL,
    "spatial-siler": (districts, (10,), (100,)),  # 1,650 and 16,500 simulated cells
}


def measure() -> dict[str, object]:
    figures = {}
    for model, (write, small, large) in CASES.items():
        runs = []
        for size in (small, small, large):  # the first only fills the compile caches
            with tempfile.TemporaryDirectory() as folder:
                runs.append(forecast([*write(Path(folder), *size), "--model", model], seed=1))
        for unit in ("CPU s", "peak GB"):
            few, many = (run[unit] for run in runs[1:])
            figures[f"{model}: {unit}"] = f"{few:.2f} and {many:.2f}, or {many / few:.1f} times"
    return figures
