"""Random multi-skill centres: the wages of refined and tuned plans, against Erlang C at the same targets."""

from itertools import product

import numpy as np
import pandas as pd

from psfm_sim import plan

from _centres import drawn_centre
from _common import Run

SEEDS = {"development": 2027, "fresh": 2028}
# Classes, pools and load.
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

run, rows = Run(__file__), []
randoms = {draw: np.random.default_rng(seed) for draw, seed in SEEDS.items()}
for draw, (classes, pools, load) in product(SEEDS, run.size([*SIZES, (65, 89, 1500)], SIZES[:1])):
    centre, budget = drawn_centre(classes, pools, load, randoms[draw]), run.size(60 if classes > 20 else 12, 0.2)
    for label, tune in (("refined under fcfs", False), ("tuned", True)):
        found = plan(centre, refine=True, tune=tune, budget=budget)
        size = {"draw": draw, "classes": classes, "pools": pools, "load": load, "plan": label}
        wages = {
            "wages": found.wages,
            "erlang_c_wages": found.erlang_c.wages,
            "matched_wages": found.erlang_c.matched_wages,
        }
        rows.append(size | wages | {"confirmed": found.refinement.confirmed})

table = pd.DataFrame(rows)
names = [f"{row.classes} × {row.pools}, load {row.load:,}" for row in table.itertuples()]
changes = table.assign(name=names, change=100 * (table.wages / table.matched_wages.astype(float) - 1))
with run.chart(table, columns=2, size=(10, 4.2), sharex=True, sharey=True) as panels:
    for axes, (draw, shown) in zip(panels, changes.groupby("draw"), strict=True):
        for (label, part), size in zip(shown.groupby("plan"), (8, 4), strict=True):
            axes.plot(part.change, part["name"], "o", markersize=size, label=label)
        missed = shown[~shown.confirmed]
        axes.plot(missed.change, missed["name"], "kx", label="not confirmed")
        axes.axvline(0, color="black", linestyle=":")
        axes.set_title(f"The {draw} draws")
    panels[0].set_ylabel("Classes × pools")
    panels[0].figure.supxlabel("Wages against Erlang C, scaled to the same targets (%)")
    panels[0].figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
