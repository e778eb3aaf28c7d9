"""How the credit agency of Section 5 handles complex applications as its load rises."""

import numpy as np
import pandas as pd

from psfm_sim import FluidModel, load_scenario

from _common import Run

MODES = {
    "junior_complex": "a junior decides",
    "junior_preprocess": "a junior prepares",
    "senior_complex": "a senior does it all",
}
SERVERS = [130, 45]  # juniors and seniors

run, agency = Run(__file__), load_scenario("credit-agency")
network, load = agency.network, np.linspace(0.6, 2.4, run.size(151, 4))
best = FluidModel(network).solve(np.outer(load, [2, 1, 0, 0, 0]), SERVERS)
started = best.allocation * (network.service_rate + network.service_abandon_rate) / load[:, None]
table = pd.DataFrame(100 * started, columns=network.activities)[list(MODES)].rename(columns=MODES)
table = table.assign(**{"never started": (100 - table.sum(axis=1)).clip(0).round(9)})
table.insert(0, "load", load)
with run.chart(table, size=(7.5, 3.8)) as (axes,):
    axes.stackplot(table.load, table.iloc[:, 1:].T, labels=table.columns[1:])
    axes.set(
        xlabel="Demand, as a multiple of its mean", ylabel="Complex applications (%)", xlim=(0.6, 2.4), ylim=(0, 100)
    )
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), reverse=True)
