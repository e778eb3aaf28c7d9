"""Simulated and fluid cost against staffing, on the queue of Bassamboo, Randhawa and Zeevi (2010)."""

import pandas as pd

from psfm_sim import plan, simulate

from _common import Run, interval_line, one_pool

COSTS = {"cost": 1 / 3, "patience": 1 / 3, "abandon_cost": 1, "holding_cost": 1}

run, rows = Run(__file__), []
for low, high in ((150, 150), (145, 155), (125, 175)):
    demand = {"rates": {"calls": 1}, "level": {"distribution": "uniform", "low": low, "high": high}}
    scenario = one_pool(demand, None, horizon=110, **COSTS).replace(warm_up=10)
    best = plan(scenario).fluid_servers["agents"]
    for servers in range(142, 182, run.size(3, 20)):
        result = simulate(scenario.with_servers({"agents": servers}), "fcfs", replications=run.size(400, 2))
        cost = {"simulated": result[0].cost.mean / 100, "half_width": result[0].cost.half_width / 100}
        rows.append(
            {
                "rate": f"{low} to {high}" if high > low else f"{low}",
                "fluid_optimum": best,
                "servers": servers,
                "fluid": result.fluid_cost / 100,
                **cost,
            }
        )

table = pd.DataFrame(rows)
with run.chart(table, 1, 3, sharey=True) as panels:
    for axes, (rate, part) in zip(panels, table.groupby("rate", sort=False), strict=True):
        interval_line(axes, part.servers, part.simulated, part.half_width, "simulated")
        axes.plot(part.servers, part.fluid, "k--", label="fluid")
        axes.axvline(part.fluid_optimum.iloc[0], color="black", linestyle=":", label="b*")
        axes.set(title=f"Arrival rate: {rate}", xlabel="Servers")
    panels[0].set_ylabel("Cost per minute")
    panels[0].legend()
