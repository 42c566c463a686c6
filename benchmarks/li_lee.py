"""Li-Lee over 25 years from 1994, on the sixteen countries: `python benchmarks/li_lee.py METHOD`.

Each sex is fitted with all countries together.
"""

import sys

from common import show
from countries import scored, summary

import bayesmort as bm

if __name__ == "__main__":
    model, method = bm.LiLee(pooled=True), sys.argv[1]
    show({"sex": x} | summary(scored(model, 1994, x, method=method)) for x in ("female", "male"))
