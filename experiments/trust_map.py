"""Where the PSFM can be trusted: its error in cost, by the size of a pool and the speed at which demand moves.

Demand swings by half around its mean, and one pool is staffed by the fluid plan. Speed is the mean change of the rate
within one service time, as in the advice that `plan` gives.
"""

import numpy as np
import pandas as pd

from psfm_sim import plan, simulate

from _common import Run, one_pool

run, rows = Run(__file__), []
for size in run.size([5, 10, 20, 50, 100, 200, 500, 1000], [5, 10]):
    for change in run.size([0.01, 0.02, 0.05, 0.1, 0.2, 0.4], [0.1, 0.4]):
        period = 2 / change
        times = np.linspace(0, 4 * period, 129)
        demand = {
            "times": times,
            "shape": "linear",
            "rates": {"calls": size / 1.4 * (1 + np.sin(2 * np.pi * times / period) / 2)},
        }
        scenario = one_pool(demand, None, horizon=4 * period, patience=1, abandon_cost=4).replace(warm_up=2 * period)
        staffed = plan(scenario).scenario
        result = simulate(staffed, "fcfs", replications=run.size(int(np.clip(2e6 / size / period, 20, 2000)), 2))
        gap = result.fluid_gap(0)
        rows.append(
            {
                "size": size,
                "servers": staffed.servers["agents"],
                "change": change,
                "gap_percent": 100 * gap.mean,
                "half_width": 100 * gap.half_width,
            }
        )

table = pd.DataFrame(rows)
gaps, widths = (table.pivot(index="change", columns="size", values=name) for name in ("gap_percent", "half_width"))
with run.chart(table, size=(8.5, 4.2)) as (axes,):
    image = axes.imshow(gaps, origin="lower", cmap="RdBu_r", vmin=-35, vmax=35, aspect="auto")
    for (row, column), gap in np.ndenumerate(gaps):
        text = f"{gap:+.1f}\n± {widths.iloc[row, column]:.1f}"
        axes.text(column, row, text, ha="center", va="center", color="white" if abs(gap) > 20 else "black")
    axes.set_xticks(range(gaps.shape[1]), table.groupby("size").servers.first())
    axes.set_yticks(range(len(gaps)), [f"{change:.0%}" for change in gaps.index])
    axes.set(xlabel="Servers", ylabel="Change of demand within one service time")
    axes.grid(False)
    axes.figure.colorbar(image, label="Simulated cost above fluid (%)")
