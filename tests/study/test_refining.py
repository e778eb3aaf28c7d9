"""Refined plans against exact optima. A slow machine makes fewer replications, so the budgets here are ample."""

import numpy as np
import pytest

from psfm_sim import InputError, Policy, plan, simulate
from psfm_sim.engines.replication import Experiment
from psfm_sim.study.estimates import mean_of
from psfm_sim.study.evidence import Evidence

from support.build import one_pool, uniform, way
from support.chains import birth_death

COSTS = {"cost": 1 / 3, "patience": 1 / 3, "abandon_cost": 1, "holding_cost": 1}
QUICK = {"refine": True, "budget": 8, "workers": 1}


@pytest.mark.parametrize(("low", "high", "best"), [(125, 175, 59.06), (145, 155, 56.40), (150, 150, 56.26)])
def test_the_table_of_bassamboo_randhawa_and_zeevi(low, high, best):
    found = plan(
        one_pool({"rates": {"calls": 1}, "level": uniform(low, high)}, horizon=60, warm_up=10, **COSTS), **QUICK
    )
    servers, rates = found.servers["agents"], low + (high - low) * (np.arange(100) + 0.5) / 100
    assert (
        servers / 3 + 4 * np.mean([birth_death(rate, servers, patience=1 / 3).queue for rate in rates]) < 1.002 * best
    )
    assert low < 145 or found.refinement.gain.low > 0


def test_the_erlang_c_user_gets_14():
    found = plan(one_pool(10 / 3, None, 3, horizon=1060, warm_up=60, service_target=0.8), **QUICK)
    (target,) = found.refinement.targets
    assert (found.servers, target.met) == ({"agents": 14}, True)
    assert abs(target.achieved.mean - 0.88835) < 2 * target.achieved.half_width


def test_a_narrow_miss_at_the_end_is_mended_and_not_traded_for_the_cautious_start(monkeypatch):
    add = Evidence.add
    monkeypatch.setattr(Evidence, "add", lambda *given: 1.4 * add(*given))  # every finalist has bad luck
    scenario = one_pool({"rates": {"calls": 1}, "level": uniform(60, 140)}, horizon=30, warm_up=10, patience=2)
    found = plan(scenario.replace(targets={"max_abandonment": 0.04}), **QUICK | {"budget": 4})
    assert found.servers["agents"] < 125  # the start has 135


def test_under_uncertain_demand_a_cap_is_met_with_the_fewest_servers():
    scenario = one_pool({"rates": {"calls": 1}, "level": uniform(60, 140)}, horizon=30, warm_up=10, patience=2)
    rates = 60 + 80 * (np.arange(40) + 0.5) / 40

    def abandonment(servers):
        return np.mean([birth_death(rate, servers, patience=2).queue / 2 for rate in rates]) / 100

    cap = (abandonment(112) + abandonment(113)) / 2
    # 114 servers are 9.5% inside the cap, and the margin for confirmation takes 7% in 8 s, falling as the root of time.
    found = plan(scenario.replace(targets={"max_abandonment": cap}), **QUICK | {"budget": 20})
    (target,) = found.refinement.targets
    assert target.met
    assert found.servers["agents"] in (113, 114)
    assert abs(target.achieved.mean - abandonment(found.servers["agents"])) < 2 * target.achieved.half_width


@pytest.mark.parametrize("batch", [1, 7, 40])
def test_batches_of_stratified_days_give_true_intervals(batch):
    scenario = one_pool({"rates": {"calls": 1}, "level": uniform(0, 2)}, 1)
    covered, random = [], np.random.default_rng(0)
    for seed in range(150 if batch < 10 else 60):
        experiment = Experiment(scenario, Policy, "", "", seed, np.zeros(1), stratified=True, batch=batch)
        rates = [scenario._demand.sample(random, experiment.stratum(n)).start[0, 0] for n in range(16 * batch)]
        excess = mean_of(np.maximum(np.reshape(rates, (16, batch)) - 1, 0).mean(axis=1))
        covered.append(excess.low < 0.25 < excess.high)
    assert np.mean(covered) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(covered))
    assert batch == 1 or excess.half_width < 0.17 / batch**0.5 / 1.5  # independent days would give 0.17 / √batch


def test_a_cap_on_abandonment_in_each_interval():
    demand = {"times": [0, 300, 600], "rates": {"calls": [5, 30, 12]}}
    scenario = one_pool(demand, horizon=900, patience=2).replace(
        targets={"max_abandonment": 0.05, "each_interval": True}
    )
    fewest = [
        next(s for s in range(1, 99) if birth_death(rate, s, patience=2).queue / 2 / rate <= 0.05)
        for rate in (5, 30, 12)
    ]
    found = plan(scenario, interval=300, **QUICK)
    assert found.refinement.confirmed
    assert set(np.subtract(found.servers["agents"].counts, fewest)) <= {0, 1}


def test_shifts_and_two_skills_meet_their_targets_on_other_seeds():
    shifts = {
        f"{pool}{start}": {"pool": pool, "start": start, "length": 120}
        for pool in ("agents", "both")
        for start in (0, 60, 120)
    }
    scenario = one_pool(
        {"times": [0, 120], "rates": {"calls": [6, 12]}}, horizon=240, patience=3, service_target=0.8
    ).replace(
        classes={"mail": {"service_target": 0.9, "answer_within": 2}},
        pools={"both": {"cost": 1.2, "shrinkage": 0.2}},
        activities={"help": way("calls", "both", 1), "write": way("mail", "both", 2)},
        demand={"rates": {"mail": 2}},
        shifts=shifts,
    )
    found = plan(scenario, **QUICK)
    levels = simulate(found.scenario, "fcfs", seed=5, replications=300)[0].classes
    assert found.refinement.confirmed
    assert (levels["calls"].service_level.high > 0.8, levels["mail"].service_level.high > 0.9) == (True, True)
    assert levels["calls"].service_level.mean < 0.9


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pools": {"agents": {"max_servers": 11}}}, r"`service_target` 0.8 for class 'calls'.*cannot be reached"),
        (
            {"pools": {"agents": {"max_servers": 11}}, "shifts": {"a": {"pool": "agents", "start": 0, "length": 600}}},
            "cannot be reached: in the best plan within `max_servers`",
        ),
        ({"classes": {"calls": {"service_target": 1}}}, "classes.calls: a `service_target` of 1"),
        ({"pools": {"agents": {"servers": 3}}}, "nothing to refine"),
    ],
)
def test_an_unreachable_target_is_named(change, message):
    with pytest.raises(InputError, match=message):
        plan(one_pool(10 / 3, None, 3, horizon=600, service_target=0.8).replace(**change), **QUICK)


def test_run_recommends_refining_a_doubtful_plan_and_takes_the_options(psfm):
    one_pool({"times": [0, 50], "rates": {"calls": [3, 6]}}, **COSTS).save("a.toml")
    assert "--refine" in psfm("run", "a.toml", "-n", 3).out
    printed = psfm("run", "a.toml", "-n", 3, "--interval", 50, "--refine", "--budget", 1, "--json").json
    assert printed["plan"]["refinement"]["gain"].keys() == {"mean", "half_width"}
    assert printed["servers"]["agents"]["times"] == [0, 50]


def test_targets_hold_in_each_interval_of_a_shift():
    scenario = one_pool({"times": [0, 30], "rates": {"calls": [20, 2]}}, horizon=120, patience=2, service_target=0.8)
    scenario = scenario.replace(
        shifts={"all": {"pool": "agents", "start": 0, "length": 120}}, targets={"each_interval": True}
    )
    found = plan(scenario, interval=30, refine=True, budget=2, workers=1)
    assert [result.start for result in found.refinement.targets] == [0, 30, 60, 90]
