"""psfm-plus where nobody abandons."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psfm_policies.psfm_plus.backlog import backlog_values
from psfm_sim import Scenario, exact_cost, simulate

from _networks import multi_stage_network, patient_networks
from support.build import one_pool, way
from support.strategies import seeds


def test_the_backlog_gives_the_exact_values_of_an_mm1_queue():
    network, one = one_pool(0.6, 1, 1.25, holding_cost=3).network, np.ones(1)
    backlog = backlog_values(network, one > 0, 0.6 * one, one, 3 * one, 0 * one)
    # With Z present, the last costs h Z / (μ − λ) in the system, of which h / μ is in service.
    assert backlog.slopes[0, 0] == pytest.approx(3 / (0.8 - 0.6), rel=0.01)
    assert backlog.base[0] == pytest.approx(-3 / 0.8, rel=0.01)


def test_it_prices_a_pool_for_the_queue_that_chance_builds():
    scenario = patient_networks(1)["N, single"]
    assert exact_cost(scenario, "psfm-plus").cost_rate == pytest.approx(exact_cost(scenario).cost_rate, rel=0.01)


def test_it_is_near_the_optimum_on_networks_that_it_was_not_developed_on():
    def gap(scenario):
        ours, best = (exact_cost(scenario, policy, tolerance=0.01).cost_rate for policy in ("psfm-plus", None))
        return ours / best - 1

    gaps = [gap(scenario) for scenario in patient_networks(77).values()]
    assert min(gaps) > -0.02
    assert np.mean(gaps) < 0.05


def grows(scenario, policy, jobs=30_000):
    """Whether over 1% of the jobs are still there at the end."""
    horizon = jobs / sum(scenario.to_dict()["demand"]["rates"].values())
    return (
        simulate(scenario.replace(horizon=horizon, warm_up=0), policy, replications=1)[0].overall.left.mean > jobs / 100
    )


@settings(max_examples=25)
@given(seed=seeds, preemptive=st.booleans(), most_servers=st.sampled_from([1, 4]))
def test_it_keeps_random_multi_stage_networks_stable(seed, preemptive, most_servers):
    scenario = multi_stage_network(0.9, np.random.default_rng(seed), most_servers)
    assert not grows(scenario.replace(preemptive=preemptive), "psfm-plus")


@pytest.mark.parametrize("preemptive", [False, True])
def test_the_network_of_rybko_and_stolyar_defeats_cmu_and_not_psfm_plus(preemptive):
    ways = {
        "a": way("a", "one", 0.1, next={"b": 1}),
        "b": way("b", "two", 0.7),
        "c": way("c", "two", 0.1, next={"d": 1}),
        "d": way("d", "one", 0.7),
    }
    classes = {name: {"holding_cost": cost} for name, cost in zip("abcd", (1, 10, 1, 10), strict=True)}
    table = {"classes": classes, "pools": {"one": {"servers": 1}, "two": {"servers": 1}}, "activities": ways}
    scenario = Scenario(table | {"horizon": 1, "preemptive": preemptive, "demand": {"rates": {"a": 1, "c": 1}}})
    assert [grows(scenario, policy) for policy in ("cmu", "max-pressure", "psfm-plus")] == [True, False, False]


@pytest.mark.parametrize("patience", [None, 150])
def test_without_preemption_a_helper_is_not_priced_out_of_work_that_is_never_lost(patience):
    for network in map(patient_networks(1).get, ("N, single", "W, single", "W, pooled")):
        classes = {name: {"patience": patience} for name in network.network.classes}
        scenario = network.replace(preemptive=False, classes=classes)
        ours, rival = simulate(scenario, ["psfm-plus", "max-pressure:weighted=true"], replications=4).results
        assert ours.operating_cost.mean < 1.2 * rival.operating_cost.mean


def test_calls_may_use_a_back_office_that_has_time_to_spare():
    table = {
        "horizon": 2000,
        "classes": {"calls": {"patience": 2, "abandon_cost": 5}, "mail": {"holding_cost": 0.01}},
        "pools": {"front": {"servers": 20}, "back": {"servers": 12}},
        "activities": {"a": way("calls", "front", 5), "b": way("calls", "back", 6), "c": way("mail", "back", 8)},
        "demand": {"rates": {"calls": 3.8, "mail": 1.1}},
    }
    ours, rival = (
        each.operating_cost.mean for each in simulate(Scenario(table), ["psfm-plus", "cmu"], replications=10).results
    )
    assert ours < 1.15 * rival
