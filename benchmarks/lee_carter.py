"""Lee-Carter's sampling beside the textbook form's: `python benchmarks/lee_carter.py`."""

import json
from pathlib import Path

from common import england_and_wales, in_process, show

import bayesmort as bm


def row(name: str, seconds: float, min_ess: float) -> dict[str, str]:
    return {
        "form": name,
        "CPU seconds": f"{seconds:.1f}",
        "least ESS": f"{min_ess:,.0f}",
        "ESS a second": f"{min_ess / seconds:,.0f}",
    }


if __name__ == "__main__":
    data, model = england_and_wales((50, 90)), bm.LeeCarter(likelihood="poisson")
    model.fit(data.select(years=(1961, 1990)), "laplace", seed=1, draws=10)  # loads the kernels
    ours = model.fit(data, seed=1).diagnostics
    textbook = json.loads(in_process(Path(__file__).with_name("textbook.py"))[0])
    show([row("`LeeCarter`", ours.cpu_seconds, ours.min_ess), row("The textbook's", **textbook)])
