"""The forward equations, against a formula and against simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

from psfm_sim import plan, simulate
from psfm_sim.analytic.forward_equations import expected_tally
from psfm_sim.model.schema.loading import system_of
from psfm_sim.study.sample import Sample

from support import assert_agrees
from support.build import one_pool, steps
from support.chains import birth_death
from support.strategies import seeds


def solved(scenario, edges=None):
    system = system_of(scenario)
    tally, _ = expected_tally(system, np.unique([0.0, *(edges or [system.warm_up]), system.horizon]))
    return Sample.collect(system, [tally, tally])


def ratio(sample, name, period=slice(None)):
    top, bottom = sample.ratios()[name]
    return top[0, period].sum() / bottom[0, period].sum()


def test_a_long_run_reaches_erlang_c():
    sample = solved(one_pool(8, 10, horizon=300, warm_up=200, answer_within=0.25))
    assert ratio(sample, "service_level") == pytest.approx(1 - birth_death(8, 10).all_busy * np.exp(-2 * 0.25))


def test_where_patience_equals_service_the_jobs_present_are_poisson():
    sample = solved(one_pool(10, 7, horizon=1.001, patience=1, answer_within=1e-9), [1])
    assert ratio(sample, "service_level", 1) == pytest.approx(stats.poisson.cdf(6, 10 * (1 - np.exp(-1.0005))), 1e-4)


@settings(max_examples=8)
@given(seeds)
def test_on_random_days_and_schedules_they_give_what_simulation_does(seed):
    random = np.random.default_rng(seed)
    demand = {"times": [0, 6, 12], "shape": str(random.choice(["steps", "linear"]))}
    demand["rates"] = {"calls": random.uniform(2, 12, 3)}
    servers = steps([0, 3, 5.5, 9, 14], [*random.integers(0, 14, 4).tolist(), 9])
    calls = {"holding_cost": 1, "answer_within": random.uniform(0.05, 3), "abandon_cost": 2}
    calls |= {"patience": random.uniform(0.5, 4)} if random.random() < 0.6 else {}
    scenario = one_pool(demand, servers, horizon=16, warm_up=float(random.choice([0, 2])), **calls)
    exact, result = solved(scenario), simulate(scenario, "fcfs", replications=400, workers=1)[0]
    assert_agrees(result.overall.service_level, ratio(exact, "service_level"), precision=0.05, slack=1e-3, scale=1)
    assert_agrees(result.overall.lost, ratio(exact, "lost"), precision=0.03, slack=1e-4, scale=1)
    assert_agrees(result.utilisation["agents"], ratio(exact, "utilisation"), precision=0.04, scale=1)
    assert_agrees(result.cost, exact.cost()[0], precision=0.3)


def test_targets_in_each_interval_take_no_margin_for_noise():
    """With a patience of one service, the chance of waiting is a Poisson tail at the offered load."""
    rates = [6, 14, 9, 18]
    demand = {"times": [0, 1, 2, 3], "rates": {"calls": rates}}
    scenario = one_pool(demand, horizon=4, patience=1, answer_within=1e-9, service_target=0.85, abandon_cost=0)
    found = plan(scenario.replace(targets={"each_interval": True}), interval=1, refine=True, budget=4, workers=1)
    load, fewest = 0.0, []
    for rate in rates:
        loads = rate + (load - rate) * np.exp(-np.linspace(0.0005, 0.9995, 1000))
        fewest.append(next(n for n in range(99) if stats.poisson.cdf(n - 1, loads).mean() >= 0.85))
        load = rate + (load - rate) * np.exp(-1)
    assert list(found.servers["agents"].counts) == fewest
    assert all(result.met and result.exact >= 0.85 for result in found.refinement.targets)
