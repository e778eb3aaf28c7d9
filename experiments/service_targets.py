"""us-bank with 80% of each class answered in 20 seconds: the refined plan beside Erlang C, class by class."""

import pandas as pd
from scipy import stats

from psfm_sim import Scenario, allocate, load_scenario, plan, simulate

from _common import Run


def erlang_c(rate: float, service: float) -> int:
    load, servers = rate * service, int(rate * service) + 1
    while True:
        blocking = stats.poisson.pmf(servers, load) / stats.poisson.cdf(servers, load)
        waiting = blocking / (1 - load / servers * (1 - blocking))
        if waiting * stats.expon.sf((servers - load) / service / 3) <= 0.2:
            return servers
        servers += 1


def dedicated_teams(bank: Scenario) -> Scenario:
    """Each class gets a team of its own from the pool that serves it most cheaply."""
    network, rates = bank.network, allocate(bank).rates
    table = bank.to_dict() | {"pools": {}, "activities": {}}
    for index, name in enumerate(network.classes):
        ways = [
            (network.server_cost[network.activity_pool[j]], 1 / network.service_rate[j])
            for j in network.incidence[index].nonzero()[0]
        ]
        wage, service = min(ways, key=lambda way: way[0] * erlang_c(rates[name], way[1]))
        table["pools"][name] = {"cost": wage, "servers": erlang_c(rates[name], service)}
        table["activities"][name] = {"class": name, "pool": name, "service": service}
    return Scenario(table)


run, bank = Run(__file__), load_scenario("us-bank")
bank = bank.replace(horizon=run.size(360, 20))
only_targets = bank.replace(classes={name: {"holding_cost": 0, "service_target": 0.8} for name in bank.network.classes})
plans = {
    "Erlang C, class by class": dedicated_teams(bank),
    "refined": plan(only_targets, refine=True, budget=run.size(90, 1)).scenario,
}
rows = []
for label, scenario in plans.items():
    result = simulate(scenario, "fcfs", replications=run.size(1000, 2), seed=1)
    totals = {"plan": label, "heads": sum(result.servers.values()), "wages": result[0].costs["staffing"].mean}
    rows += [
        totals | {"class": name, "service_level": m.service_level.mean, "half_width": m.service_level.half_width}
        for name, m in result[0].classes.items()
    ]

table = pd.DataFrame(rows)
with run.chart(table, size=(7.5, 4.6)) as (axes,):
    for (label, heads, wages), part in table.groupby(["plan", "heads", "wages"]):
        axes.errorbar(
            100 * part.service_level,
            part["class"],
            xerr=100 * part.half_width,
            fmt="o",
            markersize=4,
            label=f"{label}: {heads} heads, wages {wages:,.0f}",
        )
    axes.axvline(80, color="black", linestyle=":")
    axes.set_xlabel("Answered within 20 seconds (%)")
    axes.figure.legend(loc="outside upper center", ncols=2)
