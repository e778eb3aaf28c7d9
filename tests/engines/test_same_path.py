"""The two engines give the same outcome for every job."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psfm_sim import Directive, examples, load_scenario, simulate
from psfm_sim.control.lookup import policy_names

from _networks import multi_stage_network
from support.build import one_pool
from support.paths import assert_same_path
from support.strategies import Overflowing, Whimsical, random_network, seeds, with_call_centre_features, with_shrinkage


@settings(max_examples=150)
@given(seed=seeds, drain=st.booleans(), extended=st.booleans())
def test_on_random_networks_under_random_directives(seed, drain, extended):
    assert_same_path(random_network(seed, drain=drain, extended=extended), Whimsical(), seed=seed, replications=3)


@settings(max_examples=100)
@given(seed=seeds, drain=st.booleans(), extended=st.booleans())
def test_with_redials_full_queues_and_timed_overflow(seed, drain, extended):
    scenario = with_call_centre_features(random_network(seed, drain=drain, extended=extended), seed)
    assert_same_path(scenario, Overflowing(), seed=seed, replications=2)


@settings(max_examples=150)
@given(seed=seeds, drain=st.booleans(), features=st.booleans())
def test_with_fractions_of_servers(seed, drain, features):
    scenario = with_shrinkage(random_network(seed, drain=drain, extended=features), seed)
    scenario = with_call_centre_features(scenario, seed) if features else scenario
    assert_same_path(scenario, Overflowing(), seed=seed, replications=2)


@settings(max_examples=60)
@given(seed=seeds)
def test_the_follow_up_finds_the_outcomes_that_a_drain_would(seed):
    scenario = random_network(seed).with_servers({"p0": 2})
    scenario = scenario.replace(
        activities={name: {"next": None} for name in scenario.network.activities},
        classes={name: {"patience": 5} for name in scenario.network.classes},
    )
    followed, drained = (simulate(scenario.replace(drain=d), "fcfs", replications=2)[0].overall for d in (False, True))
    assert followed.lost.to_dict() == drained.lost.to_dict()
    assert followed.service_level.to_dict() == drained.service_level.to_dict()


@pytest.mark.parametrize("policy", policy_names())
@settings(max_examples=30)
@given(seed=seeds)
def test_on_random_networks_under_each_built_in_policy(policy, seed):
    scenario = random_network(seed, exponential=True)
    scenario = scenario if seed % 3 else with_shrinkage(scenario, seed)
    assert_same_path(
        with_call_centre_features(scenario, seed) if seed % 2 else scenario, policy, seed=seed, replications=2
    )


@pytest.mark.parametrize("name", sorted(examples().keys() - {"assembly"}))
def test_on_each_example(name):
    assert_same_path(load_scenario(name).replace(horizon=90, warm_up=0), "psfm", replications=1)


def test_while_the_tables_grow():
    assert_same_path(one_pool(3000, 5000, 4, horizon=6, patience=9), "fcfs", replications=1)


class Assigning(Whimsical):
    def review(self, observation):
        fields = vars(super().review(observation))
        kept = ("priority", "queue_weight", "queue_power", "downstream_weight", "min_score", "queue_limit")
        return Directive(assignment=True, **{name: fields[name] for name in kept})


@settings(max_examples=60)
@given(seed=seeds)
def test_under_random_assignments(seed):
    scenario = random_network(seed, preemptive=True)
    scenario = with_call_centre_features(scenario, seed) if seed % 2 else scenario
    assert_same_path(scenario, Assigning(), seed=seed, replications=2)


@settings(max_examples=15)
@given(seed=seeds, preemptive=st.booleans())
def test_on_patient_networks(seed, preemptive):
    scenario = multi_stage_network(0.9, np.random.default_rng(seed), 3)
    assert_same_path(scenario.replace(horizon=100, warm_up=0, preemptive=preemptive), "psfm-plus", replications=1)
