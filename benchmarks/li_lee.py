"""Li-Lee over 25 years, with the sixteen countries of each sex fitted together."""

import time

from common import REFERENCE, hmd

import bayesmort as bm

BASELINE = "poisson-lee-carter"


def measure() -> dict[str, float]:
    folders = sorted((REFERENCE / "data" / "hmd").glob("*/Deaths_1x1.txt"))
    codes = [file.parent.name for file in folders if file.parent.name != "ISL"]
    data = bm.combine({code: hmd(code).select(ages=(0, 94), years=(1960, None)) for code in codes})
    started = time.process_time()
    result = bm.backtest(
        {"li-lee": bm.LiLee(pooled=True)},
        {sex: data.select(sex=sex) for sex in data.sexes},
        origins=[1989, 1994],
        horizon=25,
        window=30,
        baselines=[BASELINE],
        method="laplace",
        draws=100,
    )
    ours, theirs = (result.summary().loc[name] for name in ("li-lee", BASELINE))
    return {
        "countries": len(codes),
        "CRPS": ours["crps"],
        "CRPS over Poisson Lee-Carter's": ours["crps"] / theirs["crps"],
        "error in life expectancy over its": ours["life_mae"] / theirs["life_mae"],
        "95% coverage of counts": ours["cover_95"],
        "95% coverage of life expectancy": ours["life_cover_95"],
        "share of cells from unconverged fits": ours["unconverged"],
        "CPU seconds": time.process_time() - started,
    }
