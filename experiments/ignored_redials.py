"""The help-centre example, planned with and without its redials, and then run with them."""

import pandas as pd

from psfm_sim import load_scenario, plan, simulate

from _common import Run

run, centre, rows = Run(__file__), load_scenario("help-centre"), []
for name, believed in {
    "knows of redials": centre,
    "ignores them": centre.replace(classes={"calls": {"redial": None}}),
}.items():
    staffing = plan(believed, refine=True, budget=run.size(60, 0.5))
    result = simulate(centre.with_servers(staffing.servers), "weights:reserve=0", replications=run.size(1000, 2))[0]
    calls, row = result.classes["calls"], {"plan": name, "wages": staffing.wages}
    figures = {"cost": result.cost, "service_level": calls.service_level, "lost": calls.lost}
    for measure, estimate in (figures | {"callers_lost": calls.callers_lost}).items():
        row |= {measure: estimate.mean, f"{measure}_half_width": estimate.half_width}
    rows.append(row)

table = pd.DataFrame(rows)
LABELS = {"service_level": "Calls answered in 20 s (%)", "lost": "Attempts lost (%)", "cost": "Cost a day"}
with run.chart(table, 1, 3, size=(10, 2), sharey=True) as panels:
    for axes, (measure, label) in zip(panels, LABELS.items(), strict=True):
        scale = 1 if measure == "cost" else 100
        axes.errorbar(scale * table[measure], table.plan, xerr=scale * table[f"{measure}_half_width"], fmt="o")
        axes.set(xlabel=label, ylim=(1.6, -0.6))
        axes.locator_params(axis="x", nbins=4)
    panels[0].axvline(70, color="black", linewidth=0.8)
    panels[0].annotate("target", (70, 0.5), xytext=(-4, 0), textcoords="offset points", ha="right", va="center")
