"""The check on late years, on every country of the reference data from 1950.

Each last year is tried, from 1950 and with ten years alone, for each sex and for their sum.
"""

from collections import Counter

import numpy as np
from common import REFERENCE, hmd, log, show

import bayesmort as bm
from bayesmort.data.unreported import unreported

AGES = [(0, 110), (0, 14), (15, 39), (20, 64), (40, 89), (50, 100), (60, 89), (80, 110)]
# The shares of their deaths that the last years keep, in 1995-2019 or the last 25 years
FAULTS = {
    "no deaths in two years": [0, 0],
    "half of the deaths in two years": [0.5, 0.5],
    "75% of the deaths in one year": [0.75],
}


def main() -> None:
    figures: Counter[object] = Counter()
    for country in sorted(folder.name for folder in (REFERENCE / "data" / "hmd").iterdir()):
        whole = hmd(country)
        whole = whole.select(sex=["female", "male"], years=(max(1950, whole.years[0]), None))
        for ages in AGES:
            cells = whole.select(ages=ages).dataset
            for stop in range(3, len(whole.years) + 1):
                for start in {0, max(0, stop - 10)}:
                    found = unreported(bm.MortalityData(cells.isel(year=slice(start, stop))))
                    figures.update({"tables": 1, "false alarms": bool(found)})
                    for text in found:
                        log(country, ages, whole.years[start], text)
            last = cells.sel(sex="male", year=slice(2019)).isel(year=slice(-25, None))
            for fault, kept in FAULTS.items():
                shares = np.append(np.ones(25 - len(kept)), kept)
                found = unreported(bm.MortalityData(last.assign(deaths=last.deaths * shares)))
                figures[ages, fault] += bool(found)
    print(f"False alarms: {figures['false alarms']} in {figures['tables']:,} tables.\n")
    show(
        {"ages": "{}-{}".format(*x)} | {fault: figures[x, fault] for fault in FAULTS} for x in AGES
    )


if __name__ == "__main__":
    main()
