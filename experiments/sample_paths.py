"""One simulated day against the PSFM and the transient fluid model."""

import pandas as pd

from psfm_sim import load_scenario, simulate, transient

from _common import Run

run, parts = Run(__file__), []
day = load_scenario("discretionary-routing").replace(
    demand={"level": None, "shape": "steps"}, classes={"class3": {"block_cost": None}}
)
for size in run.size([1, 25], [1, 2]):
    scenario = day.scaled(size=size)
    paths = simulate(scenario, "psfm", replications=1, periods=run.size(480, 24)).path_table()
    paths = paths.merge(transient(scenario, periods=run.size(480, 24)).table())
    paths[["mean", "fluid", "transient"]] /= size
    parts.append(paths[paths.name.isin(["class3", "activity3"])].assign(size=size))

table = pd.concat(parts).rename(columns={"mean": "simulated"})[
    ["size", "measure", "name", "start", "simulated", "fluid", "transient"]
]
with run.chart(table, 2, 2, size=(10, 6), sharex=True, sharey="row") as panels:
    for axes, ((measure, size), part) in zip(panels, table.groupby(["measure", "size"]), strict=True):
        axes.plot(part.start, part.simulated, linewidth=0.8, label="one simulated day")
        axes.plot(part.start, part.fluid, "k--", linewidth=1, label="PSFM")
        axes.plot(part.start, part.transient, label="transient fluid")
        what = "Class 3 waiting" if measure == "queue" else "Servers on activity 3"
        axes.set(title=f"Size × {size}", ylabel=f"{what}, over size", xlabel="Time (minutes)")
    panels[0].legend()
