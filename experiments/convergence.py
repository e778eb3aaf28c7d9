"""Section 9's conjecture: the gap between simulated and fluid cost, as a system grows and as it speeds up."""

import numpy as np
import pandas as pd
from scipy import stats

from psfm_sim import plan, simulate

from _common import Run, interval_line

NETWORKS = {"credit-agency": "Section 5", "discretionary-routing": "Section 6", "delay-announcement": "Section 7"}
GROWTH = {"size": (1, 0), "speed": (0, 1), "both": (1, 1)}

run, rows = Run(__file__), []
for name in NETWORKS:
    base = plan(name).scenario
    for growing, (in_size, in_speed) in GROWTH.items():
        for factor in run.size([1, 2, 4, 8, 16], [1, 2]):
            size, speed = factor**in_size, factor**in_speed
            scenario = base.scaled(size=size, speed=speed)
            engine = "simpy" if (growing, factor) == ("size", 1) else "compiled"
            replications = run.size(30 if engine == "simpy" else max(400 // (size * speed), 12), 2)
            # A review every 15 minutes would leave a gap of its own, so it speeds up too.
            result = simulate(scenario, f"psfm:review={15 / speed**0.5}", replications=replications, engine=engine)
            gap = result.fluid_gap(0)
            figures = {"gap_percent": 100 * gap.mean, "half_width": 100 * gap.half_width}
            rows.append({"network": name, "growing": growing, "factor": factor, "engine": engine, **figures})

table = pd.DataFrame(rows)
with run.chart(table, 1, 3, sharey=True) as panels:
    for axes, name in zip(panels, NETWORKS, strict=True):
        for growing, part in table[table.network == name].groupby("growing", sort=False):
            line = stats.linregress(np.log(part.factor), np.log(part.gap_percent.abs()))
            error = stats.t.ppf(0.975, max(len(part) - 2, 1)) * line.stderr
            table.loc[part.index, ["rate", "rate_half_width"]] = line.slope, error
            label = f"{growing}: power {line.slope:z.2f} ± {error:.2f}"
            interval_line(axes, part.factor, part.gap_percent, part.half_width, label)
        axes.set(xscale="log", yscale="log", xlabel="Factor", title=f"{NETWORKS[name]}: {name}")
        axes.set_xticks(ticks := table.factor.unique(), map(str, ticks))
        axes.minorticks_off()
        axes.legend(loc="lower left")
    panels[0].set_yticks(ticks := [1, 2, 5, 10, 20], map(str, ticks))
    panels[0].set_ylabel("Simulated cost above fluid (%)")
