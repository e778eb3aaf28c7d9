"""Is any plan one head away (add, drop or move) significantly cheaper than the refined plan of us-bank?"""

from itertools import permutations

import pandas as pd
from scipy import stats

from psfm_sim import load_scenario, plan, simulate

from _common import Run

run = Run(__file__)
refined = plan(load_scenario("us-bank").replace(horizon=run.size(360, 5)), refine=True, budget=run.size(60, 0.5))


def costs(added: str | None, dropped: str | None) -> pd.Series:
    servers = {pool: max(count + (pool == added) - (pool == dropped), 0) for pool, count in refined.servers.items()}
    result = simulate(refined.scenario.with_servers(servers), "psfm-plus", replications=run.size(80, 2), seed=1)
    return result.replication_table().cost


base, rows = costs(None, None), []
for added, dropped in list(permutations([None, *refined.servers], 2))[: run.size(None, 2)]:
    extra = costs(added, dropped) - base
    half_width = stats.t.ppf(0.975, len(extra) - 1) * extra.sem()
    rows.append({"added": added, "dropped": dropped, "extra_cost": extra.mean(), "half_width": half_width})

gain = refined.refinement.gain
table = pd.DataFrame(rows).sort_values("extra_cost", ignore_index=True)
table = table.assign(heads=sum(refined.servers.values()), gain=gain.mean, gain_half_width=gain.half_width)
with run.chart(table, size=(8, 3.6)) as (axes,):
    axes.errorbar(table.index + 1, table.extra_cost, table.half_width, fmt="o", markersize=2.5, elinewidth=0.8)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel="Plans one head away, cheapest first", ylabel="Cost above the refined plan")
