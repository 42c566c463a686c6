"""The wait for `bayesmort forecast`: all the CPU time of its process, from start to finish.

Cold is a first run, with empty compile caches. Warm is any later one.
"""

import tempfile
from pathlib import Path

import numpy as np
from common import REFERENCE, TEXTBOOK, empty_caches, in_process

ENGLAND = REFERENCE / "data" / "ew_male.csv"
RUNS = {
    "Lee-Carter, England and Wales males 50-90": [
        ENGLAND,
        "--model",
        "lee-carter",
        "--ages",
        "50-90",
    ],
    "default, Danish females": ["--sex", "female"],
    "default, England and Wales males": [ENGLAND],
}


def forecast(*arguments: object, **environment: str) -> tuple[float, float]:
    """CPU seconds and peak GB of one run of the command."""
    with tempfile.TemporaryDirectory() as folder:
        command = "-m", "bayesmort", "forecast", *arguments, "--out", Path(folder)
        return in_process(*command, **environment)[1:]


def quickest(*arguments: object) -> float:
    return min(in_process(*arguments)[1] for _ in range(3))


def measure() -> dict[str, float]:
    usage, pymc = quickest("-m", "bayesmort", "--help"), quickest("-c", "import pymc")
    figures = {"--help, CPU s": usage, "import pymc, CPU s": pymc, "their ratio": usage / pymc}
    in_process(TEXTBOOK, "compile")
    scripts = [in_process(TEXTBOOK)[1]]
    for name, arguments in RUNS.items():
        with empty_caches() as caches:
            (cold, _), (warm, peak) = (forecast(*arguments, **caches) for _ in range(2))
        scripts.append(in_process(TEXTBOOK)[1])  # a shared machine's speed drifts
        figures |= {
            f"{name}: cold, CPU s": cold,
            f"{name}: warm, CPU s": warm,
            f"{name}: the baseline's whole script, before and after": np.round(scripts[-2:], 1),
            f"{name}: warm, over their mean": warm / np.mean(scripts[-2:]),
            f"{name}: peak GB": peak,
        }
    return figures
