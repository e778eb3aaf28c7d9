"""The compiled engine repairs its last allocation. The SimPy engine builds each from nothing, and must agree."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from psfm_sim import Directive, Setting, load_policy, load_scenario, plan
from psfm_sim.control.policy import Observation
from psfm_sim.control.rules import Rules
from psfm_sim.engines.compiled.preemption.records import REBUILT, REPAIRED, following, new_preemption
from psfm_sim.engines.matching import best_allocations

from support.paths import assert_same_path
from support.strategies import Whimsical, random_network, seeds


def method_for(directive, network):
    return following(new_preemption(network), Rules(directive, network, True), network, False).mode["method"][0]


class Repairable(Whimsical):
    """Each class has its own weights, which do not fall below 0."""

    def review(self, observation):
        fields, own = vars(super().review(observation)), self.network.activity_class
        kept = ("dedicated", "borrow", "min_queue", "min_score", "priority", "queue_limit")
        weights = {
            name: self.random.choice([0, 0.5, 1], len(self.network.classes))[own] * self.random.integers(2)
            for name in ("queue_weight", "wait_weight")
        }
        weights["queue_power"] = self.random.choice([1, 0.5, 2], len(self.network.classes))[own]
        return Directive(**weights, **{name: fields[name] for name in kept})


@settings(max_examples=200)
@given(seed=seeds, drain=st.booleans(), extended=st.booleans())
def test_repairs_on_random_networks(seed, drain, extended):
    scenario = random_network(seed, preemptive=True, drain=drain, extended=extended)
    assert_same_path(scenario, Repairable(), seed=seed, replications=2)


@settings(max_examples=12)
@given(seed=seeds, policy=st.sampled_from([Repairable(), "fcfs", "max-weight", "max-pressure", "psfm-plus"]))
def test_repairs_with_many_servers_and_skills(seed, policy):
    demand = {"rates": {f"c{index}": 6 for index in range(5)}}
    busy = random_network(seed, exponential=True, classes=5, pools=4, preemptive=True, demand=demand)
    assert_same_path(busy.with_servers(dict.fromkeys(busy.network.pools, 12)), policy, seed=seed, replications=1)


@pytest.mark.parametrize("name", ["fcfs", "cmu", "longest-queue", "max-weight", "queue-ratio", "psfm", "threshold"])
def test_the_bundled_rules_are_repaired_on_a_call_centre(name):
    scenario, policy = plan("us-bank").scenario, load_policy(name)
    network, servers = scenario.network, np.array(list(scenario.servers.values()))
    policy.start(Setting(network, 60, 1, True, None, np.random.default_rng(0)))
    none, idle = np.zeros(len(network.classes), int), np.zeros(len(network.activities), int)
    assert method_for(policy.review(Observation(0, none, idle, servers, none, none + 5.0)), network) == REPAIRED


@pytest.mark.parametrize("field", [{"reserve": 1}, {"shortfall_weight": 1}, {"queue_weight": -1}, {"wait_weight": -1}])
def test_other_directives_are_built_afresh(field):
    assert method_for(Directive(**field), load_scenario("discretionary-routing").network) == REBUILT


@settings(max_examples=60)
@given(seed=seeds)
def test_an_assignment_is_the_best_and_does_not_depend_on_the_last(seed):
    network, random = random_network(seed, classes=8, pools=6).network, np.random.default_rng(seed)
    jobs, servers = random.integers(0, 7, (5, 8)), random.integers(0, 9, 6)
    scores = random.integers(-1, 4, (5, len(network.activities))) / 4  # these tie often
    rows = np.vstack([network.incidence, network.capacity_use])
    in_turn = best_allocations(network, jobs, servers, scores, 0, np.inf)
    for present, score, found in zip(jobs, scores, in_turn, strict=True):
        assert (found == best_allocations(network, present[None], servers, score[None], 0, np.inf)).all()
        assert (rows @ found <= np.append(present, servers)).all()
        assert found @ score == pytest.approx(-linprog(-score, rows, np.append(present, servers)).fun)


def test_a_tied_assignment_goes_to_the_earlier_class():
    network = load_scenario("two-class-a").network
    (found,) = best_allocations(network, np.array([[3, 3]]), np.array([2, 2]), np.ones((1, 4)), 0, np.inf)
    assert (network.incidence @ found).tolist() == [3, 1]
