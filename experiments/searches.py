"""The benchmark of searches: the cost of each plan above the best ever found, by scenario, budget and seed.

It takes about an hour. Each finished search is kept in the temporary folder, so a run that is stopped can resume.
"""

import hashlib
import json
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

import psfm_sim
from psfm_sim import Scenario, plan, simulate

from _common import Run
from _searches import search_cases

SEEDS = {5: 5, 20: 5, 60: 3}  # The number of seeds at each budget.
BEST = tomllib.loads(Path(__file__).with_name("_searches_best.toml").read_text(encoding="utf-8"))


def searched(scenario: Scenario, arguments: dict[str, Any], budget: float, seed: int) -> dict[str, Any]:
    """Return a plan's wages, its cost on days that all plans share, and the processor time that it took."""
    began = time.process_time()
    found = plan(scenario, **arguments, budget=budget, seed=seed, workers=1)
    seconds, refinement = time.process_time() - began, found.refinement
    policy = "planned" if arguments.get("tune") else refinement.policy
    has_costs = scenario.network.holding_cost.any() or scenario.network.abandon_cost.any()
    operating = simulate(found.scenario, policy, replications=200 if has_costs else 2, seed=99, workers=1)[
        0
    ].operating_cost
    costs = {"wages": found.wages, "cost": found.wages + operating.mean, "cost_half_width": operating.half_width}
    return costs | {"confirmed": refinement.confirmed, "converged": refinement.converged, "seconds": seconds}


def kept(name: str, budget: float, seed: int) -> dict[str, Any]:
    """Return the result of a search, from an earlier run of the same code if there was one."""
    path = FOLDER / hashlib.sha256(f"{name} {budget} {seed}".encode()).hexdigest()[:16]
    if not path.exists():
        path.with_suffix(".tmp").write_text(json.dumps(searched(*cases[name], budget, seed)))
        path.with_suffix(".tmp").replace(path)
    return {"scenario": name, "budget": budget, "seed": seed, **json.loads(path.read_text())}


run, cases = Run(__file__), search_cases()
sources = [Path(__file__).with_name("_searches.py"), *sorted(Path(psfm_sim.__file__).parent.rglob("*.py"))]
FOLDER = Path(
    tempfile.gettempdir(), "psfm-searches-" + hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]
)
FOLDER.mkdir(exist_ok=True)
seeds, names = run.size(SEEDS, {0.5: 1}), list(cases)[: run.size(None, 2)]
table = pd.DataFrame(kept(name, budget, seed) for budget in seeds for seed in range(seeds[budget]) for name in names)
best = pd.concat([pd.Series(BEST), table[table.confirmed].groupby("scenario").cost.min()], axis=1).min(axis=1)
table["above_best"] = 100 * (table.cost / table.scenario.map(best) - 1)

with run.chart(table, 1, len(seeds), size=(11, 6.5), sharey=True, sharex=True) as panels:
    for axes, (budget, part) in zip(panels, table.groupby("budget"), strict=True):
        axes.plot(part.above_best, part.scenario, "o", markersize=4, alpha=0.6, label="one seed")
        axes.plot(part.above_best[~part.confirmed], part.scenario[~part.confirmed], "kx", label="not confirmed")
        axes.set(title=f"Budget {budget:g}", xlabel="Cost above the best ever found (%)")
    panels[0].invert_yaxis()
    panels[-1].legend(loc="lower right")
