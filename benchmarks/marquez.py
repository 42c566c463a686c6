"""Marquez's own model beside SpatialSiler's default: `python benchmarks/marquez.py [METHOD]`.

It runs the reference data's `yardsticks/regional.py` on each, for both sexes.
"""

import functools
import runpy
import sys
from unittest import mock

from common import REFERENCE

import bayesmort as bm

PAPER = {
    "national_field": False,
    "skeleton": "modified_siler",
    "spatial": "car",
    "age_trends": False,
    "regional_trends": False,
    "likelihood": "lognormal",
    "priors": {"regional_old_age_ratio": 1},
}


def main() -> None:
    method, folder = (*sys.argv[1:], "nuts")[0], REFERENCE / "yardsticks"
    sys.path.insert(0, str(folder))
    for name, options in {"the paper's": PAPER, "default": {}}.items():
        for sex in ("female", "male"):
            print(f"{name}, {sex}", flush=True)
            with (
                mock.patch.object(
                    bm, "SpatialSiler", functools.partial(bm.SpatialSiler, **options)
                ),
                mock.patch.object(sys, "argv", ["regional.py", "--sex", sex, "--method", method]),
            ):
                runpy.run_path(str(folder / "regional.py"), run_name="__main__")


if __name__ == "__main__":
    main()
