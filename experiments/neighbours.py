"""Is any plan one head away (add, drop or move) significantly cheaper than the refined plan of us-bank?"""

from functools import cache
from itertools import permutations

import pandas as pd
from scipy import stats

from psfm_sim import load_scenario, plan, simulate

from _common import Run

run = Run(__file__)
refined = plan(load_scenario("us-bank").replace(horizon=run.size(360, 5)), refine=True, budget=run.size(60, 0.5))


@cache
def costs(added: str | None, dropped: str | None, replications: int, seed: int) -> pd.Series:
    servers = {pool: max(count + (pool == added) - (pool == dropped), 0) for pool, count in refined.servers.items()}
    result = simulate(refined.scenario.with_servers(servers), "psfm-plus", replications=replications, seed=seed)
    return result.replication_table().cost


def compare(move: tuple[str | None, str | None], replications: int, seed: int) -> tuple[float, float]:
    extra = costs(*move, replications, seed) - costs(None, None, replications, seed)
    return extra.mean(), stats.t.ppf(0.975, len(extra) - 1) * extra.sem()


moves = list(permutations([None, *refined.servers], 2))[: run.size(None, 2)]
rows = [(*move, *compare(move, run.size(60, 2), 1)) for move in moves]
table = pd.DataFrame(rows, columns=["added", "dropped", "extra_cost", "half_width"]).sort_values("extra_cost")
# Of 90 tests, a few will look significant by chance. So the five best get a longer test, on other customers.
again = {place: compare(moves[place], run.size(400, 2), 2) for place in table.index[:5]}
table = table.join(pd.DataFrame(again, index=["retest", "retest_half_width"]).T).reset_index(drop=True)

gain = refined.refinement.gain
table = table.assign(heads=sum(refined.servers.values()), gain=gain.mean, gain_half_width=gain.half_width)
with run.chart(table, size=(8, 3.6)) as (axes,):
    look = {"fmt": "o", "markersize": 2.5, "elinewidth": 0.8}
    axes.errorbar(table.index + 1, table.extra_cost, table.half_width, label="first test", **look)
    axes.errorbar(table.index + 1.4, table.retest, table.retest_half_width, label="longer test, on new seeds", **look)
    axes.legend(loc="upper left")
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel="Plans one head away, cheapest first", ylabel="Cost above the refined plan")
