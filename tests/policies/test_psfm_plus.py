import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psfm_sim import exact_cost, load_scenario, simulate

from _networks import SHAPES, enlarged, small_networks
from support import assert_at_most
from support.build import one_pool, uniform
from support.strategies import random_network, seeds


def test_it_is_near_the_optimum_on_networks_that_it_was_not_developed_on():
    def gap(scenario):
        ours, best = (exact_cost(scenario, policy, tolerance=3e-3).cost_rate for policy in ("psfm-plus", None))
        return ours / best - 1

    gaps = [gap(scenario) for scenario in small_networks(77).values()]
    assert min(gaps) > -0.006
    assert np.mean(gaps) < 0.03


def test_in_one_queue_it_finds_the_best_queue_limit():
    scenario = one_pool(9, 8, patience=4, abandon_cost=2, holding_cost=1, block_cost=3).replace(preemptive=True)
    assert exact_cost(scenario, "psfm-plus").cost_rate == pytest.approx(exact_cost(scenario).cost_rate, rel=1e-3)


@pytest.mark.parametrize("name", ["us-bank", "discretionary-routing", "delay-announcement"])
def test_it_beats_the_papers_policy(name):
    assert simulate(name, ["psfm", "psfm-plus"], replications=10).difference("psfm-plus", "psfm").cost.high < 0


def test_with_no_costs_it_still_serves():
    result = simulate(one_pool(5, 8), ["psfm-plus", "fcfs"], replications=2)
    assert result[0].overall.mean_wait == result[1].overall.mean_wait


@settings(max_examples=50)
@given(seed=seeds, extended=st.booleans())
def test_it_is_admissible_on_any_network(seed, extended):
    scenario = random_network(seed, extended=extended)
    scenario = scenario.replace(classes={name: {"holding_power": 1} for name in scenario.network.classes})
    assert np.isfinite(simulate(scenario, "psfm-plus", replications=1)[0].cost.mean)


@pytest.mark.parametrize(
    "calls",
    [
        {"holding_cost": 0.01, "holding_power": 2},
        {"holding_cost": 0.002},
        {"holding_cost": 0.1, "holding_power": 2, "patience": 2, "abandon_cost": 1},
        {"holding_cost": 1, "patience": uniform(0, 4), "abandon_cost": 1},
    ],
)
def test_in_overload_it_blocks_the_excess_whatever_the_losses(calls):
    result = simulate(one_pool(200, 100, warm_up=20, cost=0, block_cost=3, **calls), "psfm-plus", replications=5)
    assert result.fluid_gap(0).high < 0.03


@pytest.mark.parametrize("name", ["N, over", "Section 6, under"])
def test_a_private_pool_and_an_upstream_stage_are_valued_rightly(name):
    """A queue elsewhere must not block a class with servers of its own, nor one downstream stop all work upstream."""
    scenario = small_networks(2026)[name]
    assert (
        exact_cost(scenario, "psfm-plus", tolerance=3e-3).cost_rate
        < 1.1 * exact_cost(scenario, tolerance=3e-3).cost_rate
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_a_large_overloaded_network_costs_no_more_than_under_the_papers_policy(shape):
    scenario = enlarged(small_networks(77)[f"{shape}, over"], 30).replace(horizon=60)
    result = simulate(scenario, ["psfm-plus", "psfm"], replications=10)
    extra = result.difference("psfm-plus", "psfm").cost
    assert_at_most(extra, 0, within=0.01 * result["psfm"].cost.mean)


def test_preemption_helps_it():
    scenario = load_scenario("discretionary-routing")
    free, committed = (simulate(scenario.replace(preemptive=on), "psfm-plus", replications=4) for on in (True, False))
    assert free[0].operating_cost.mean < committed[0].operating_cost.mean


def test_a_sliver_of_the_plan_does_not_free_a_slow_helper():
    """Rounded rates leave pool p1 a twentieth of a server to spare, and helping with c0 would swamp it."""
    scenario = small_networks(9)["N, over"].replace(preemptive=False, horizon=500)
    assert simulate(scenario, ["psfm-plus", "cmu"], replications=4).difference("psfm-plus", "cmu").cost.high < 0
