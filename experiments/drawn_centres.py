"""Random multi-skill centres: the wages of refined and tuned plans, against Erlang C at the same targets."""

import numpy as np
import pandas as pd

from psfm_sim import plan

from _centres import drawn_centre
from _common import Run

# Classes, pools and load. The search was developed on other draws.
SIZES = [
    (2, 2, 8),
    (2, 3, 150),
    (3, 1, 40),
    (3, 4, 15),
    (4, 6, 60),
    (5, 3, 400),
    (6, 9, 25),
    (8, 8, 120),
    (15, 20, 300),
]

run, random, rows = Run(__file__), np.random.default_rng(2028), []
for classes, pools, load in run.size([*SIZES, (65, 89, 1500)], SIZES[:1]):
    centre, budget = drawn_centre(classes, pools, load, random), run.size(60 if classes > 20 else 12, 0.2)
    for label, tune in (("refined under fcfs", False), ("tuned", True)):
        found = plan(centre, refine=True, tune=tune, budget=budget)
        size = {"classes": classes, "pools": pools, "load": load, "plan": label}
        wages = {
            "wages": found.wages,
            "erlang_c_wages": found.erlang_c.wages,
            "matched_wages": found.erlang_c.matched_wages,
        }
        rows.append(size | wages | {"confirmed": found.refinement.confirmed})

table = pd.DataFrame(rows)
with run.chart(table, size=(7, 4.2)) as (axes,):
    names = [f"{row.classes} × {row.pools}, load {row.load:,}" for row in table.itertuples()]
    shown = table.assign(name=names, change=100 * (table.wages / table.matched_wages.astype(float) - 1))
    for (label, part), size in zip(shown.groupby("plan"), (8, 4), strict=True):
        axes.plot(part.change, part["name"], "o", markersize=size, label=label)
    if len(missed := shown[~shown.confirmed]):
        axes.plot(missed.change, missed["name"], "kx", label="not confirmed")
    axes.axvline(0, color="black", linestyle=":")
    axes.set(xlabel="Wages against Erlang C, scaled to the same targets (%)", ylabel="Classes × pools")
    axes.figure.legend(loc="outside upper center", ncols=3)
