"""Delay announcements on and off, in the network of Section 7.

With them off, the same callers wait as long as they were willing to and then hang up, at the same cost.
"""

import pandas as pd

from psfm_sim import plan, simulate

from _common import Run, interval_line

run, rows = Run(__file__), []
on = plan("delay-announcement").scenario.replace(demand={"level": None})
silent = {
    name: {"willingness": None, "balk_cost": None, "patience": kind["willingness"], "abandon_cost": kind["balk_cost"]}
    for name, kind in on.to_dict()["classes"].items()
}
for case, scenario in {"announced": on, "not announced": on.replace(classes=silent)}.items():
    for load in run.size([0.9, 1, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6], [1.2]):
        level = {"level": {"distribution": "fixed", "value": load}}
        result = simulate(scenario.replace(demand=level), "fcfs", replications=run.size(100, 2))[0]
        figures = {
            "cost": result.operating_cost,
            "wait": result.overall.mean_wait,
            "told": result.overall.announced_wait,
            "waited": result.overall.experienced_wait,
        }
        rows.append(
            {"case": case, "load": load}
            | {
                key: value
                for name, e in figures.items()
                for key, value in ((name, e.mean), (f"{name}_half_width", e.half_width))
            }
        )

table = pd.DataFrame(rows)
with run.chart(table, 1, 3) as panels:
    for case, part in table.groupby("case"):
        interval_line(panels[0], part.load, part.cost / 1000, part.cost_half_width / 1000, case)
        interval_line(panels[1], part.load, part.wait, part.wait_half_width, case)
    heard = table[table.case == "announced"]
    interval_line(panels[2], heard.load, heard.told, heard.told_half_width, "were told", color="C2")
    interval_line(panels[2], heard.load, heard.waited, heard.waited_half_width, "then waited", color="C3")
    labels = "Operating cost a day (thousands)", "Mean wait (minutes)", "Those who stayed (minutes)"
    for axes, label in zip(panels, labels, strict=True):
        axes.set(xlabel="Demand, as a multiple of the plan's", ylabel=label)
        axes.legend()
