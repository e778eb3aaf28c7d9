"""Redials in the two fluid models, against simulation: in the steady state, and through a surge."""

import numpy as np
import pandas as pd

from psfm_sim import allocate, simulate, transient

from _common import Run, interval_line, one_pool

run, rows = Run(__file__), []
CALLS = {"patience": 1, "abandon_cost": 3, "redial": {"chance": 0.7, "after": 5}}
SIZES, PERIODS = run.size([20, 500], [5]), run.size(60, 6)

for servers in SIZES:
    for load in run.size(np.arange(0.8, 1.31, 0.05), [1.2]):
        scenario = one_pool(load * servers, servers, horizon=400, **CALLS).replace(warm_up=150)
        redials = simulate(scenario, "fcfs", replications=run.size(30, 2))[0].overall.redials
        figures = redials.mean / 250, redials.half_width / 250, allocate(scenario).redials["calls"]
        rows.append(("steady", servers, load, *np.divide(figures, servers), np.nan))

    surge = {"times": [0, 10, 20], "rates": {"calls": [0.8 * servers, 1.5 * servers, 0.8 * servers]}}
    scenario = one_pool(surge, servers, horizon=60, **CALLS)
    paths = simulate(scenario, "fcfs", replications=run.size(200, 2), periods=PERIODS).path_table()
    paths = paths.merge(transient(scenario, lambda _, __, staffed: staffed, periods=PERIODS).table())
    for row in paths[paths.measure == "queue"].itertuples():
        figures = row.mean, row.half_width, row.fluid, row.transient
        rows.append(("surge", servers, (row.start + row.end) / 2, *np.divide(figures, servers)))

table = pd.DataFrame(rows, columns=["case", "servers", "x", "simulated", "half_width", "psfm", "transient"])
with run.chart(table, 1, 2, size=(10, 3.6)) as panels:
    for axes, (_, part) in zip(panels, table.groupby("case"), strict=True):
        for servers, own in part.groupby("servers"):
            interval_line(axes, own.x, own.simulated, own.half_width, f"{servers} servers", linewidth=0)
        axes.plot(own.x, own.psfm, "k--", linewidth=1, label="PSFM")
    panels[1].plot(own.x, own.transient, "k", linewidth=1, label="transient, with an orbit")
    panels[0].set(title="Steady demand", xlabel="Fresh calls over capacity", ylabel="Redials over capacity")
    panels[1].set(title="A surge from time 10 to 20", xlabel="Time, in services", ylabel="Queue over servers")
    panels[1].legend()
