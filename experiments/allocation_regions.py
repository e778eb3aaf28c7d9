"""Which flows the fluid optimum gives up on, in the network of Section 6."""

import numpy as np
import pandas as pd

from psfm_sim import FluidModel, load_scenario

from _common import Run

CASES = {"Class 1 has the first claim": 3.5, "Class 3 has the first claim": 5.0}
SERVERS = [50, 60]

run, parts = Run(__file__), []
rate1, rate3 = (
    axis.ravel() for axis in np.meshgrid(np.linspace(0.4, 40, run.size(50, 4)), np.linspace(0.6, 60, run.size(50, 4)))
)
for case, penalty in CASES.items():
    network = (
        load_scenario("discretionary-routing")
        .replace(classes={"class3": {"block_cost": penalty, "abandon_cost": 9}})
        .network
    )
    best = FluidModel(network).solve(np.column_stack([rate1, 0 * rate1, rate3]), SERVERS)
    lost1, _, lost3 = (best.blocked + best.abandoned > 0).T
    tests = [lost1 & lost3, lost1, lost3, best.allocation[:, 2] > 0]
    names = ["both are lost", "class 1 is lost", "class 3 is lost", "pool 1 helps with class 3"]
    parts.append(
        pd.DataFrame(
            {
                "case": case,
                "rate1": rate1,
                "rate3": rate3,
                "region": np.select(tests, names, "pool 2 takes all of class 3"),
            }
        )
    )

table = pd.concat(parts)
with run.chart(table, 1, 2, size=(10.5, 4.2), sharey=True) as panels:
    for axes, (case, part) in zip(panels, table.groupby("case"), strict=True):
        for region in sorted(table.region.unique(), reverse=True):
            axes.plot("rate1", "rate3", "s", data=part[part.region == region], markersize=5.6, label=region)
        axes.set(title=case, xlabel="Class 1 arrivals per minute", xlim=(0, 40), ylim=(0, 60))
    panels[0].set_ylabel("Class 3 arrivals per minute")
    panels[1].legend(loc="center left", bbox_to_anchor=(1, 0.5))
