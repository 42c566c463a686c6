"""Draw fan-chart.png: python docs/fan_chart.py"""

from pathlib import Path

import matplotlib.pyplot as plt

import bayesmort as bm

figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for ax, (sex, data) in zip(axes, bm.datasets.denmark().by_sex().items(), strict=True):
    bm.LocalTrend().fit(data, seed=1).forecast(30).plot(ax=ax)
    ax.set_title(f"Denmark, {sex}s", loc="left", fontweight="bold")
axes[0].set_ylabel("Life expectancy at birth (years)")
axes[1].set_ylabel("")
axes[1].get_legend().remove()
figure.savefig(Path(__file__).with_name("fan-chart.png"), dpi=120)
