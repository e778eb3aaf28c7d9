"""The queue under other laws of patience and service with the same means, at 200 servers and 20% overload."""

import pandas as pd

from psfm_sim import allocate, simulate

from _common import Run, interval_line, one_pool

run, rows = Run(__file__), []
for varied in ("patience", "service"):
    for family in ("gamma", "lognormal"):
        for cv in run.size([0.25, 0.5, 0.75, 1, 1.5, 2], [0.5]):
            means = {"patience": 2, "service": 1}
            laws = means | {varied: {"distribution": family, "mean": means[varied], "cv": cv}}
            scenario = one_pool(240, 200, horizon=400, abandon_cost=5, holding_cost=1, **laws).replace(warm_up=100)
            queue = simulate(scenario, "fcfs", replications=run.size(30, 2))[0].overall.mean_queue
            figures = {
                "simulated": queue.mean,
                "half_width": queue.half_width,
                "fluid": allocate(scenario).queue["calls"],
            }
            rows.append({"varied": varied, "family": family, "cv": cv, **figures})

table = pd.DataFrame(rows)
with run.chart(table, 1, 2, sharey=True) as panels:
    for axes, (varied, own) in zip(panels, table.groupby("varied"), strict=True):
        for family, part in own.groupby("family"):
            interval_line(axes, part.cv, part.simulated, part.half_width, f"{family}, simulated")
            axes.plot(part.cv, part.fluid, "k--", linewidth=1, label="fluid (17)" if family == "lognormal" else None)
        axes.set(xlabel=f"Coefficient of variation of {varied}")
    panels[0].set_ylabel("Mean queue (jobs)")
    panels[1].legend()
