"""Li-Lee over 25 years from 1994, on the sixteen countries: `python benchmarks/li_lee.py`.

Each sex is fitted with all countries together.
"""

from common import show
from countries import scored, summary

import bayesmort as bm

if __name__ == "__main__":
    model = bm.LiLee(pooled=True)
    show({"sex": x} | summary(scored(model, 1994, x)) for x in ("female", "male"))
