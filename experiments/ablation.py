"""What each part of psfm-plus earns: the rise in operating cost on each suite when that part alone is left out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from psfm_sim import Policy, Scenario, load_policy, load_scenario, simulate

from _changing_networks import changing_networks
from _common import DAILY, Run
from _networks import enlarged, small_networks

# The parameters that leave each part out.
PARTS = {
    "Looking ahead": {"looks_ahead": False},
    "Discounting later steps": {"discount": 1.0},
    "Congestion of patient jobs": {"patient_congestion": 0.0},
    "Allowance for reserves": {"reserve_allowance": 0.0},
    "No such allowance in small pools": {"smallest_reserving": 0.0},
    "Room for patient jobs to wait": {"patient_room": 0.0},
    "Gcμ weights": {"convex_persistence": 0.0},
    "Each class's own chain": {"own_queues": False},
    "The shared chain": {"shared_queue": False},
    "Prices raised for queueing": {"queueing_rise": 0.0},
    "Backlog values": {"backlog_values": False},
    "Charge for reduced cost": {"charge": 0.0},
    "Charge for contested servers": {"contest": 0.0},
    "Overflow thresholds": {"overflow_thresholds": False},
    "Reserves": {"reserves": False},
    "Holding work back": {"holds_back": False},
    "Queue limits": {"limited_share": 1e9},
}
STEADY = [
    *(f"criss-cross-{load}" for load in ("IL", "BL", "IM", "BM", "IH", "BH")),
    *("reentrant-6", "reentrant-9", "reentrant-21", "reentrant-line-6", "n-model", "five-by-five", "hospital"),
    *("input-switch", "two-class-a", "two-class-b", "bank-13x9"),
]
LEARNED = [f"learned/{family}-{classes}" for family in ("reentrant", "reentrant-line") for classes in (6, 12, 18, 30)]
JOBS = 30_000  # Each policy meets about this many jobs on each network.


def without(changes: dict) -> Policy:
    policy = load_policy("psfm-plus")
    policy.parameters = replace(policy.parameters, **changes)
    return policy


def rises(scenario: Scenario, parts: dict[str, dict]) -> dict[str, tuple[float, float]]:
    """Return the log of the cost without each part over the cost with it, and the half-width of that."""
    jobs = simulate(scenario, "fcfs", replications=1)[0].jobs
    if jobs > JOBS and "times" not in scenario.to_dict()["demand"]:
        scenario = scenario.replace(horizon=scenario.horizon * JOBS / jobs, warm_up=scenario.warm_up * JOBS / jobs)
    policies = {"whole": without({})} | {name: without(changes) for name, changes in parts.items()}
    result = simulate(scenario, policies, replications=max(min(JOBS // jobs, 8), 3), workers=1)
    whole = result["whole"].operating_cost.mean
    extras = {name: result.difference(name, "whole").operating_cost for name in parts}
    return {
        name: (np.log1p(extra.mean / whole), extra.half_width / (whole + extra.mean)) for name, extra in extras.items()
    }


run, rows = Run(__file__), []
drawn = [enlarged(small, size) for small in small_networks(1).values() for size in (1, 5)]
suites = {
    "steady": list(map(load_scenario, run.size(STEADY, []))),
    "learned": list(map(load_scenario, run.size(LEARNED, []))),
    "daily": list(map(load_scenario, run.size(DAILY, ["blend-step"]))),
    "drawn steady": [scenario.replace(preemptive=False) for scenario in run.size(drawn, [])],
    "drawn days": run.size([*changing_networks(1).values(), *changing_networks(2).values()], []),
}
parts = dict(list(PARTS.items())[: run.size(None, 2)])
for suite, scenarios in suites.items():
    found = [rises(scenario, parts) for scenario in scenarios]
    for name in parts if found else []:
        logs, widths = np.transpose([each[name] for each in found])
        earns, half_width = 100 * np.expm1(logs.mean()), 100 * np.exp(logs.mean()) * np.hypot.reduce(widths) / len(logs)
        rows.append({"part": name, "suite": suite, "earns": earns, "half_width": half_width})

table = pd.DataFrame(rows)
with run.chart(table, size=(9, 7)) as (axes,):
    for shift, (suite, part) in zip(np.linspace(-0.3, 0.3, 5), table.groupby("suite", sort=False), strict=False):
        axes.errorbar(
            part.earns, np.arange(len(part)) + shift, xerr=part.half_width, fmt="o", markersize=4, label=suite
        )
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_xscale("symlog", linthresh=1)
    axes.set_xticks(ticks := [-3, -1, 0, 1, 3, 10, 30, 100], map(str, ticks))
    axes.set(yticks=range(len(parts)), yticklabels=list(parts), ylim=(len(parts) - 0.5, -0.5))
    axes.set_xlabel("Rise in operating cost without the part (%), geometric mean over the suite")
    axes.figure.legend(loc="outside upper center", ncols=5)
