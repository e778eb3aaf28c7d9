"""After Jennings, Mandelbaum, Massey and Whitt (1996): at most 13% wait, in each quarter hour of a sinusoid."""

import numpy as np
import pandas as pd

from psfm_sim import plan

from _common import Run, interval_line, one_pool

run = Run(__file__)
horizon = run.size(12.5, 1)
times = np.round(np.arange(0, horizon + 0.01, 0.05), 2)
demand = {"shape": "linear", "times": times, "rates": {"calls": 20 + 10 * np.sin(times)}}
scenario = one_pool(demand, None, horizon=horizon, answer_within=1e-9, service_target=0.87)
scenario = scenario.replace(time_unit="hour", targets={"each_interval": True})
found = plan(scenario, interval=0.25, refine=True, budget=run.size(60, 1))
staffing = found.table().set_index("time").servers
table = pd.DataFrame(
    {
        "time": result.start,
        "servers": staffing.asof(result.start + 0.01),
        "exact": np.nan if result.exact is None else 1 - result.exact,
        "simulated": 1 - result.achieved.mean,
        "half_width": result.achieved.half_width,
    }
    for result in found.refinement.targets
)
with run.chart(table, columns=2, size=(8, 3.6)) as (servers, waits):
    servers.stairs(table.servers, np.append(table.time, horizon), baseline=None, label="planned")
    servers.plot(times, demand["rates"]["calls"], label="arrival rate × service time")
    servers.set(xlabel="Hours", ylabel="Servers")
    rival = found.erlang_c.matched_wages or np.nan
    servers.set_title(f"The plan takes {found.wages:.0f} server-hours;\nErlang C needs {rival:.0f} for the same target")
    waits.set_title("Callers who wait in each quarter hour")
    interval_line(waits, table.time + 0.125, 100 * table.simulated, 100 * table.half_width, "simulated", linestyle="")
    waits.plot(table.time + 0.125, 100 * table.exact, label="exact")
    waits.axhline(13, color="black", linestyle=":", label="target")
    waits.set(xlabel="Hours", ylabel="Share of callers (%)")
    servers.legend()
    waits.legend(loc="upper center", ncols=3)
    waits.margins(y=0.2)
