"""What the review interval, estimated rates and preemption do to the cost, on the network of Section 6."""

import pandas as pd

from psfm_sim import load_scenario, simulate

from _common import Run, interval_line

CASES = {
    "observed rates": (False, "observed"),
    "sliding window": (False, "estimated"),
    "rescaled forecast": (False, "rescaled"),
    "observed, preemptive": (True, "observed"),
}

run, rows = Run(__file__), []
for policy in ("psfm", "psfm-plus"):
    for case, (preemptive, rates) in CASES.items():
        scenario = load_scenario("discretionary-routing").replace(preemptive=preemptive)
        policies = {
            review: f"{policy}:review={review},rates={rates}" for review in run.size([4, 8, 15, 30, 60, 120], [120])
        }
        result = simulate(scenario, list(policies.values()), replications=run.size(120, 2))
        for review, label in policies.items():
            # Against the fluid cost of each replication's own demand, which takes out the variation between days.
            gap = result.fluid_gap(label)
            rows.append(
                {
                    "policy": policy,
                    "case": case,
                    "review": review,
                    "gap_percent": 100 * gap.mean,
                    "half_width": 100 * gap.half_width,
                }
            )

table = pd.DataFrame(rows)
with run.chart(table, 1, 2, size=(9, 3.8), sharey=True) as panels:
    for axes, (policy, own) in zip(panels, table.groupby("policy"), strict=True):
        for case, part in own.groupby("case", sort=False):
            interval_line(axes, part.review, part.gap_percent, part.half_width, case)
        axes.set(xscale="log", xlabel="Minutes between reviews", title=policy)
        axes.set_xticks(ticks := table.review.unique(), map(str, ticks))
        axes.minorticks_off()
    panels[0].set_ylabel("Simulated cost above fluid (%)")
    panels[1].legend()
