import math
import sys

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

from psfm_sim import Directive, InputError, SimulationError, examples, load_scenario, make_env, simulate

from support.build import Constant, fixed, one_pool, steps, traced
from support.learners import erratic, play
from support.strategies import random_network, seeds

intervals = st.sampled_from([None, None, 0.7, 2])


def operating_costs(scenario, policy, seed, replications=1):
    table = simulate(scenario, policy, seed=seed, replications=replications).replication_table()
    return table["operating_cost"].tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", sorted(examples().keys() - {"assembly"}))
def test_each_example_passes_gymnasiums_check(name):
    check_env(make_env(load_scenario(name).replace(horizon=90, warm_up=0), rates=True))


@settings(max_examples=40)
@given(seed=seeds, drain=st.booleans(), interval=intervals, rates=st.booleans())
def test_random_networks_pass_gymnasiums_check(seed, drain, interval, rates):
    check_env(make_env(random_network(seed, extended=True, drain=drain), interval=interval, rates=rates))


@settings(max_examples=120)
@given(seed=seeds, drain=st.booleans(), interval=intervals, rates=st.booleans())
def test_rewards_sum_to_minus_the_simulated_cost_of_the_same_decisions(seed, drain, interval, rates):
    env = make_env(random_network(seed, extended=True, drain=drain), interval=interval, rates=rates)
    rewards, info = play(env, erratic(env), seed)
    if info["stranded"]:
        with pytest.raises(SimulationError, match="the drain can never end"):
            operating_costs(env.scenario, env.as_policy(erratic(env)), seed)
    else:
        (cost,) = operating_costs(env.scenario, env.as_policy(erratic(env)), seed)
        assert -math.fsum(rewards) == pytest.approx(cost, rel=1e-13, abs=1e-13)


@settings(max_examples=40)
@given(seed=seeds, interval=intervals)
def test_a_constant_action_is_a_static_priority_and_episodes_are_replications(seed, interval):
    env = make_env(random_network(seed, extended=True), interval=interval)
    action, network = erratic(env)(np.array(seed)), env.scenario.network
    scores, admissions = np.split(action, [len(network.activities)])
    limits = np.full(len(network.classes), np.inf)
    limits[np.isfinite(network.block_cost)] = np.where(admissions < 0, 0, np.inf)
    costs = [-sum(play(env, lambda _: action, each)[0]) for each in (seed, None, None)]
    policy = Constant(Directive(priority=scores, min_score=0, queue_limit=limits))
    assert costs == pytest.approx(operating_costs(env.scenario, policy, seed, 3), rel=1e-12, abs=1e-12)


def test_an_episode_worked_out_on_paper():
    classes = {"a": {"holding_cost": 1}, "b": {"holding_cost": 10, "block_cost": 7}}
    ways = {"x": ("a", "p", 4), "y": ("b", "p", 1)}
    env = make_env(traced({"a": [1, 2], "b": [3, 4]}, {"p": 1}, ways, classes, horizon=10))

    def seen(observation, *rest):
        *outcome, info = rest
        return observation.tolist()[:-1], info["time"], info["action_mask"].tolist(), *outcome[:2]

    assert seen(*env.reset(seed=0)) == ([1, 0, 1, 0, 0, 0, 1], 1, [True, False, False])
    # Nothing can be decided at time 2. The job that comes then has waited for 1 when one comes that can be blocked.
    assert seen(*env.step([1, 1, 1])) == ([2, 1, 1, 1, 1, 0, 1], 3, [False, False, True], -1, False)
    assert seen(*env.step([1, 1, -1])) == ([2, 1, 1, 1, 1, 0, 1], 4, [False, False, True], -7 - 1, False)
    assert seen(*env.step([1, 1])) == ([1, 1, 1, 1, 0, 0, 1], 5, [True, True, False], -1 - 10, False)
    assert seen(*env.step([0.1, 0.2, 0])) == ([1, 0, 1, 0, 0, 0, 1], 6, [True, False, False], -1, False)
    assert seen(*env.step([-0.1, 1, 0])) == ([1, 0, 1, 0, 0, 0, 1], 10, [True, False, False], -4, True)
    assert env.step([1, 1, 1])[1:3] == (0, True)


def test_intervals_end_at_reviews_and_at_changes_of_staffing_and_show_the_rates():
    demand = {"times": [0, 4], "rates": {"calls": [3, 8]}}
    env = make_env(one_pool(demand, steps([0, 5], [2, 6]), horizon=10, patience=1), interval=4, rates=True)
    rows = np.array([env.reset(seed=1)[0], *(env.step([1])[0] for _ in range(4))])
    assert rows[:, env.layout.time].ravel() == pytest.approx([0, 0.4, 0.5, 0.8, 1])
    assert rows[:, env.layout.servers].ravel().tolist() == [2, 2, 6, 6, 6]
    assert rows[:, env.layout.rates].ravel().tolist() == [3, 8, 8, 8, 0]
    assert (rows[:, env.layout.jobs] == rows[:, env.layout.waiting] + rows[:, env.layout.busy]).all()


def test_stranding_jobs_in_a_drain_is_no_way_to_save():
    env = make_env(one_pool([9, 9.5], 1, fixed(3), horizon=10, drain=True, holding_cost=1))
    (served, _), (stranded, info) = (play(env, lambda _, score=score: [score], 0) for score in (1, -1))
    assert (sum(served), sum(stranded), info["stranded"]) == (-2.5, -1.5 - 2 * 10, 2)


def test_a_run_with_nothing_to_decide_is_one_step():
    env = make_env(one_pool([1, 2], 0, horizon=10, holding_cost=1))
    assert play(env, lambda _: [1], 0)[0] == [-17]


def test_a_long_run_outgrows_its_room_and_its_batch_of_arrivals():
    env = make_env(one_pool(3000, 20, horizon=4, holding_cost=1))
    (cost,) = operating_costs(env.scenario, "fcfs", 5)
    assert -sum(play(env, lambda _: [1], 5)[0]) == pytest.approx(cost, rel=1e-12)


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ("assembly", {}, "general activity"),
        ("erlang-a", {"copies": 0}, "`copies` must be a whole number"),
        ("erlang-a", {"copies": 10**9}, "`copies` must be a whole number"),
        ("erlang-a", {"interval": 0}, "`interval` must be a time above 0"),
        ("erlang-a", {"interval": "5m"}, "`interval` must be a time above 0"),
        ("erlang-a", {"interval": 1e-9}, "raise `interval`"),
    ],
)
def test_bad_requests_are_refused(scenario, options, message):
    with pytest.raises(InputError, match=message):
        make_env(scenario, **options)


def test_bad_steps_are_refused_and_change_nothing():
    env, other = make_env("erlang-a"), make_env("erlang-a")
    with pytest.raises(ResetNeeded):
        env.step([1])
    with pytest.raises(InputError, match="`seed` must be a whole number"):
        env.reset(seed=-1)
    env.reset(seed=0), other.reset(seed=0)
    for action, message in (
        ([1, 1, 1], r"shape \(3,\)"),
        ([np.nan], "not a finite number"),
        ("go", "array of numbers"),
    ):
        with pytest.raises(InputError, match=message):
            env.step(action)
    assert env.step([1])[4]["time"] == other.step([1])[4]["time"]


def test_the_extra_is_named_if_it_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    with pytest.raises(InputError, match=r"psfm-sim\[rl\]"):
        make_env("erlang-a")
