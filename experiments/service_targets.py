"""us-bank with 80% of each class answered in 20 seconds: Erlang C, and plans refined with and without their routing."""

import pandas as pd

from psfm_sim import load_scenario, plan, simulate

from _centres import erlang_c_teams
from _common import Run

run, bank = Run(__file__), load_scenario("us-bank")
targets = {name: {"holding_cost": 0, "service_target": 0.8} for name in bank.network.classes}
bank = bank.replace(horizon=run.size(360, 20), classes=targets)
refined, tuned = (plan(bank, refine=True, tune=tune, budget=run.size(60, 0.2)) for tune in (False, True))
plans = {
    "Erlang C teams, unscaled": (erlang_c_teams(bank), "fcfs"),
    "refined under fcfs": (refined.scenario, "fcfs"),
    "tuned": (tuned.scenario, "planned"),
    "tuned staff under fcfs": (tuned.scenario, "fcfs"),
}
rows = []
for label, (scenario, policy) in plans.items():
    result = simulate(scenario, policy, replications=run.size(1500, 2), seed=1)
    totals = {"plan": label, "heads": sum(result.servers.values()), "wages": result[0].costs["staffing"].mean}
    rows += [
        totals | {"class": name, "service_level": m.service_level.mean, "half_width": m.service_level.half_width}
        for name, m in result[0].classes.items()
    ]

matched = min(filter(None, (found.erlang_c.matched_wages for found in (refined, tuned))), default=None)
table = pd.DataFrame(rows).assign(matched_erlang_c_wages=matched)
with run.chart(table, size=(7.5, 4.8)) as (axes,):
    for (label, heads, wages), part in table.groupby(["plan", "heads", "wages"], sort=False):
        legend = f"{label}: {heads} heads, wages {wages:,.0f}"
        levels, errors = 100 * part.service_level, 100 * part.half_width
        axes.errorbar(levels, part["class"], xerr=errors, fmt="o", markersize=4, label=legend)
    axes.axvline(80, color="black", linestyle=":")
    axes.set_title(f"Erlang C, scaled until it just meets the targets: wages {matched or float('nan'):,.0f}")
    axes.set_xlabel("Answered within 20 seconds (%)")
    axes.figure.legend(loc="outside upper center", ncols=2)
