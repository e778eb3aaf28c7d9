"""Staffing problems that are too large to branch on."""

import numpy as np
import pytest

from psfm_sim import plan
from psfm_sim.fluid.staffing import programme

from support.build import one_pool


@pytest.fixture
def week():
    rates = np.outer([1.2, 1, 1, 0.9, 1, 0.5, 0.3], 0.3 + 3 * np.sin(np.arange(24) * np.pi / 24) ** 2).ravel()
    demand = {"times": list(range(0, 10080, 60)), "rates": {"calls": rates.tolist()}}
    rota = {"pool": "agents", "start": {"from": "00:00", "to": "23:00", "every": "1h"}, "length": "8h"}
    scenario = one_pool(demand, service=5, horizon=10080, patience=3, abandon_cost=12)
    return scenario.replace(repeats=True, shifts={"rota": rota | {"days_on": 5, "in_a_row": True}})


def test_its_gap_is_honest_against_branching(week, monkeypatch):
    rounded = plan(week)
    monkeypatch.setattr(programme, "_MOST_BRANCHED", np.inf)
    monkeypatch.setattr("psfm_sim.fluid.staffing.decomposition._MOST_NODES", 1)
    branched = plan(week, gap=0.01)
    assert rounded.fluid_cost * (1 - rounded.gap) <= branched.fluid_cost
    assert rounded.fluid_cost < 1.01 * branched.fluid_cost


def test_refining_comes_down_to_the_target_with_shrinkage(week):
    scenario = week.replace(classes={"calls": {"abandon_cost": 6}}).adjusted(shrinkage=0.3, service_target=0.8)
    (target,) = plan(scenario, refine=True, budget=6, workers=1).refinement.targets
    assert target.met
    assert target.achieved.mean < 0.84
