"""After Jennings, Mandelbaum, Massey and Whitt (1996): at most 13% wait, in each quarter hour of a sinusoid."""

import numpy as np
import pandas as pd

from psfm_sim import Scenario, plan
from psfm_sim.analytic.erlang import erlang_c_servers
from psfm_sim.analytic.forward_equations import expected_tally
from psfm_sim.model.schema.loading import system_of
from psfm_sim.study.sample import Sample

from _common import Run, interval_line, one_pool

TARGET = 0.87


def offered_load(times: np.ndarray) -> np.ndarray:
    """Return the mean number in an infinite-server queue, which solves m′ = 20 + 10 sin t − m from m(0) = 0."""
    return 20 + 5 * (np.sin(times) - np.cos(times)) - 15 * np.exp(-times)


def worst_level(scenario: Scenario, edges: np.ndarray, servers: list[int]) -> float:
    """Return the exact service level of the worst interval."""
    system = system_of(scenario.with_servers({"agents": {"times": edges[:-1].tolist(), "counts": servers}}))
    tally, _ = expected_tally(system, edges)
    in_time, offered = Sample.collect(system, [tally, tally]).ratios()["service_level"]
    return (in_time[0] / offered[0]).min()


def offered_load_plan(scenario: Scenario, edges: np.ndarray) -> list[int]:
    """Return the cheapest plan that meets the target by Erlang C at the offered load.

    Erlang C's own target is scaled, and it takes the load at the middle or at the peak of each interval.
    """
    loads, plans = offered_load(np.linspace(edges[:-1], edges[1:], 11)), []
    for load in (loads[5], loads.max(axis=0)):
        for level in np.arange(0.7, 1, 0.0025):
            servers = erlang_c_servers(load, service=1, within=0, target=level).tolist()
            if worst_level(scenario, edges, servers) >= TARGET:
                plans.append(servers)
                break
    return min(plans, key=sum)


run = Run(__file__)
horizon = run.size(12.5, 1)
times = np.round(np.arange(0, horizon + 0.01, 0.05), 2)
demand = {"shape": "linear", "times": times, "rates": {"calls": 20 + 10 * np.sin(times)}}
scenario = one_pool(demand, None, horizon=horizon, answer_within=1e-9, service_target=TARGET)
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
edges = np.append(table.time, horizon)
table["offered_load_servers"] = offered_load_plan(scenario, edges)
table["erlang_c_server_hours"] = rival = found.erlang_c.matched_wages or np.nan
with run.chart(table, columns=2, size=(10, 4)) as (servers, waits):
    for label, counts in (("planned", table.servers), ("Erlang C at the offered load", table.offered_load_servers)):
        servers.stairs(counts, edges, baseline=None, label=f"{label}: {counts @ np.diff(edges):g} server-hours")
    servers.plot(times, demand["rates"]["calls"], ":", color="black", label="arrival rate × service time")
    servers.set(xlabel="Hours", ylabel="Servers", ylim=(-2, None))
    servers.set_title(f"Erlang C at the arrival rate needs {rival:g} server-hours")
    waits.set_title("Callers who wait in each quarter hour")
    interval_line(waits, table.time + 0.125, 100 * table.simulated, 100 * table.half_width, "simulated", linestyle="")
    waits.plot(table.time + 0.125, 100 * table.exact, label="exact")
    waits.axhline(13, color="black", linestyle=":", label="target")
    waits.set(xlabel="Hours", ylabel="Share of callers (%)")
    servers.legend(loc="lower right")
    waits.legend(loc="upper center", ncols=3)
    waits.margins(y=0.2)
