"""Staffing and routing chosen together."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

from psfm_sim import InputError, load_scenario, plan, run, simulate

from _centres import drawn_centre
from support import assert_at_least
from support.build import one_pool, two_skills, way

QUICK = {"tune": True, "budget": 3, "workers": 1}


def strict_and_lax():
    """One pool. Under fcfs, both classes get the service that the strict one needs."""
    scenario = one_pool(1, service=4, horizon=200, warm_up=20, service_target=0.9)
    return scenario.replace(
        classes={"mail": {"service_target": 0.5, "answer_within": 2}},
        activities={"reply": way("mail", "agents", 4)},
        demand={"rates": {"calls": 1, "mail": 9}},
    )


@cache
def tuned():
    return plan(strict_and_lax(), **QUICK)


def assert_holds(found):
    result = simulate(found.scenario, "planned", seed=1, replications=2000)[0]
    for name, kind in found.scenario.to_dict()["classes"].items():
        assert_at_least(result.classes[name].service_level, kind["service_target"], within=0.005)


def test_tuning_beats_fcfs_and_erlang_c_and_holds_on_other_days():
    found, plain = tuned(), plan(strict_and_lax(), refine=True, budget=3, workers=1)
    assert found.refinement.confirmed
    assert found.total_heads <= plain.total_heads - 2
    assert found.wages < found.erlang_c.wages
    assert_holds(found)
    assert [result.met for result in found.refinement.under_fcfs.targets] == [False, True]


def test_the_rule_is_what_the_policy_does(tmp_path):
    rule = tuned().rule_table().set_index("activity").loc[["answer", "reply"]]
    fields = ", ".join(f"{name}={rule[name].tolist()}" for name in rule.columns.drop(["pool", "class", "time"]))
    source = f"from psfm_sim import *\nclass Phone(Policy):\n  def review(self, seen): return Directive({fields})"
    (tmp_path / "phone.py").write_text(source)
    by_table, planned = simulate(tuned().scenario, [f"{tmp_path}/phone.py:Phone", "planned"], replications=3).results
    assert by_table.overall.mean_wait == planned.overall.mean_wait


def test_a_saved_plan_keeps_its_policy(tmp_path):
    tuned().save(tmp_path / "plan.toml")
    tuned().save(tmp_path / "plan.xlsx")
    policies = ["planned", str(tmp_path / "plan.toml"), tuned().policy, "weights"]
    *kept, default = (r.overall.mean_wait for r in simulate(tmp_path / "plan.toml", policies, replications=3).results)
    assert kept == [kept[0]] * 3 != [default] * 3
    assert len(pd.read_excel(tmp_path / "plan.xlsx", "Routing")) == 2
    with pytest.raises(InputError, match="no 'planned' policy"):
        simulate("erlang-a", "planned")


def test_with_shifts_and_targets_in_each_interval():
    shifts = {f"{p}{t}": {"pool": p, "start": t, "length": 60} for p in ("cheap", "both") for t in (0, 30, 60)}
    demand = {"times": [0, 60], "rates": {"a": [2, 4], "b": [1, 0.5]}}
    scenario = two_skills(horizon=120, warm_up=0, shifts=shifts, demand=demand, targets={"each_interval": True})
    found = plan(scenario, **QUICK | {"budget": 5})
    assert (found.refinement.confirmed, len(found.refinement.targets)) == (True, 8)
    assert_holds(found)


def test_with_no_targets_it_tunes_for_cost():
    """Equal weights make the expensive class wait as long as the cheap one."""
    costs = {"calls": {"holding_cost": 8}, "mail": {"holding_cost": 0.2}}
    classes = {name: cost | {"service_target": None, "patience": 20} for name, cost in costs.items()}
    scenario = strict_and_lax().replace(classes=classes)
    plain, found = (plan(scenario, policy="weights", refine=True, **QUICK | {"tune": tune}) for tune in (False, True))
    assert found.refinement.cost.high < plain.refinement.cost.low
    assert found.servers["agents"] < plain.servers["agents"]


def test_a_policy_with_nothing_to_tune_is_refused():
    with pytest.raises(InputError, match="nothing to tune"):
        plan(two_skills(), policy="fcfs", **QUICK)


def test_run_tests_the_tuned_policy_and_writes_its_rule(tmp_path):
    report = run(two_skills(), out=tmp_path, replications=10, **QUICK | {"budget": 1})
    assert [result.policy for result in report.simulation.results] == ["planned", "fcfs"]
    assert load_scenario(tmp_path / "plan.toml").to_dict()["policy"]["name"] == "weights"
    assert json.loads((tmp_path / "summary.json").read_text())["plan"]["rule"]
    assert all(words in report.html() for words in ("Points a second", "Under fcfs", "Beside Erlang C"))
    assert (tmp_path / "routing.csv").exists()


def drawn(place):
    """Return one of a series of drawn centres."""
    sizes = [(2, 2, 8), (2, 3, 150), (3, 1, 40), (3, 4, 15), (4, 6, 60), (5, 3, 400), (6, 9, 25), (8, 8, 120)]
    random = np.random.default_rng(2027)
    return [drawn_centre(*size, random) for size in sizes][place]


@pytest.mark.parametrize("place", [2, 7], ids=["a bonus swings over a jump", "a first server reroutes a class"])
def test_a_jump_late_in_the_search_does_not_leave_it_behind_fcfs(place):
    found, plain = (plan(drawn(place), refine=True, tune=tune, budget=12, workers=1) for tune in (True, False))
    assert found.refinement.confirmed
    assert found.wages <= plain.wages
