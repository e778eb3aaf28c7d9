"""Redials, full queues, timed overflow and chat, against formulas and Markov chains."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psfm_sim import Directive, InputError, Policy, PolicyError, SimulationError, make_env, simulate
from psfm_sim.control.lookup import policy_names
from psfm_sim.engines.exact_times import has_reached, snapped, ticks_per_unit

from support import assert_agrees
from support.build import Constant, fixed, on_both_engines, one_pool, trace_of, traced
from support.chains import birth_death, expect, stationary
from support.paths import assert_same_path
from support.strategies import Overflowing, random_network, seeds, with_call_centre_features


@pytest.mark.parametrize(("after", "again"), [(0, 8), (fixed(0), 8), ("0s", 8), (fixed("90s"), 9.5)])
def test_a_caller_who_gives_up_rings_again(after, again, engine):
    scenario = one_pool([0, 3], 1, fixed(10), horizon=40, patience=fixed(5), redial={"chance": 1, "after": after})
    visits = trace_of(scenario, engine=engine)[["job", "visit", "arrived", "ended", "outcome"]]
    assert visits.to_numpy().tolist()[1:] == [[1, 0, 3, 8, "abandoned"], [1, 1, again, 20, "served"]]
    result = simulate(scenario, "fcfs", replications=1, engine=engine)[0].overall
    assert (result.arrived.mean, result.redials.mean, result.finally_lost.mean) == (3, 1, 0)


def test_the_mm1_retrial_queue():
    """With a retrial rate ν, the orbit holds ρ (λ + νρ) / (ν (1 − ρ)) callers on average."""
    rate, load, retries = 0.6, 0.6, 0.5
    redial = {"chance": 1, "after": 1 / retries}
    scenario = one_pool(rate, 1, horizon=5100, warm_up=100, queue_limit=0, redial=redial)
    result = on_both_engines(scenario, "fcfs", replications=60)[0]
    orbit = load * (rate + retries * load) / (retries * (1 - load))
    assert_agrees(result.overall.redials, 5000 * retries * orbit, precision=0.06)
    assert_agrees(result.utilisation["agents"], load, precision=0.02)
    assert result.overall.callers_lost.mean == 0


def test_abandoned_and_blocked_callers_redial_as_a_markov_chain_says():
    def moves(state):
        jobs, away = state
        yield 2.5 * (jobs < 4), (jobs + 1, away)
        yield 2.5 * (jobs == 4) * 0.6 * (away < 60), (jobs, away + 1)
        yield min(jobs, 2), (jobs - 1, away)
        yield max(jobs - 2, 0) * 0.4, (jobs - 1, away)
        yield max(jobs - 2, 0) * 0.6 * (away < 60), (jobs - 1, away + 1)
        yield (away / 3, (jobs + 1, away - 1)) if jobs < 4 else (away / 3 * 0.4, (jobs, away - 1))

    chances = stationary((0, 0), moves)
    keys = {"patience": 1, "queue_limit": 2, "redial": {"chance": 0.6, "after": 3}}
    result = on_both_engines(one_pool(2.5, 2, horizon=1050, warm_up=50, **keys), "fcfs", replications=60)[0].overall
    assert_agrees(result.redials, 1000 * expect(chances, lambda _, away: away / 3), precision=0.05)
    assert_agrees(result.callers_lost, 1 - expect(chances, lambda jobs, _: min(jobs, 2)) / 2.5, precision=0.04)
    assert_agrees(result.mean_queue, expect(chances, lambda jobs, _: max(jobs - 2, 0)), precision=0.04)


@settings(max_examples=30)
@given(seeds)
def test_every_caller_is_served_or_finally_lost(seed):
    scenario = random_network(seed, drain=True, warm_up=0, extended=True)
    scenario = with_call_centre_features(scenario, seed).replace(
        activities={name: {"next": None} for name in scenario.network.activities},
        classes={name: {"patience": 2} for name in scenario.network.classes},
    )
    result = simulate(scenario, Overflowing(), replications=1, seed=seed)[0]
    overall = result.overall
    assert overall.served.mean + overall.finally_lost.mean == overall.arrived.mean - overall.redials.mean == result.jobs


def test_a_drain_does_not_pay_for_an_empty_centre(engine):
    keys = {"queue_limit": 0, "redial": {"chance": 1, "after": fixed(50)}}
    result = simulate(
        one_pool([8, 9], 1, fixed(4), horizon=10, drain=True, **keys), "fcfs", replications=1, engine=engine
    )[0]
    assert (result.overall.served.mean, result.costs["staffing"].mean) == (2, 10 + 2 + 4)


def test_an_orbit_that_grows_gets_a_note():
    for rate, expected in ((1, []), (4, ["pending_redials"])):
        scenario = one_pool(rate, 2, horizon=300, patience=1, redial={"chance": 1, "after": 5})
        advice = simulate(scenario, "fcfs", replications=5)[0].advice
        assert [each.topic for each in advice if "redial" in each.topic] == expected


def test_endless_redials_are_stopped():
    with pytest.raises(SimulationError, match="`redial`"):
        simulate(one_pool([1], 0, queue_limit=0, redial={"chance": 1, "after": 0}), "fcfs", replications=1)


@pytest.mark.parametrize("policy", policy_names())
@pytest.mark.parametrize("room", [0, 3], ids=["Erlang B", "M/M/5/8"])
def test_a_full_queue_blocks_under_every_policy(room, policy):
    scenario = one_pool(1, 5, 5, horizon=2100, warm_up=100, queue_limit=room)
    result = simulate(scenario, policy, replications=30)[0]
    erlang_b = 5**5 / 120 / sum(5**jobs / math.factorial(jobs) for jobs in range(6))
    assert_agrees(result.overall.lost, birth_death(1, 5, 5, room=room).full if room else erlang_b, precision=0.15)
    assert result.costs["blocking"].mean == 0


def overflow(arrivals, **top):
    ways = {"main": ("a", "main", 10), "backup": ("a", "backup", 10)}
    return traced({"a": arrivals}, {"main": 1, "backup": 1}, ways, **top)


class Eager(Policy):
    def choose(self, options, situation):
        return options[-1]


@pytest.mark.parametrize("preemptive", [False, True])
@pytest.mark.parametrize("policy", [*policy_names(), Eager()], ids=[*policy_names(), "per event"])
def test_a_call_overflows_at_the_instant_that_its_wait_is_up(policy, preemptive):
    scenario = overflow([0, 1], preemptive=preemptive, classes={"a": {"holding_cost": 1}})
    started = trace_of(scenario.replace(activities={"backup": {"min_wait": "30s"}}), policy)["started"]
    assert started.tolist() == [0, 1.5]


def test_a_directive_can_lengthen_the_wait_and_cannot_shorten_it(engine):
    scenario = overflow([0, 0.1]).replace(activities={"backup": {"min_wait": 0.2}})
    for asked, start in ((0.7, 0.8), (0.1, 0.3)):
        assert trace_of(scenario, Constant(Directive(min_wait=[0, asked])), engine)["started"].tolist() == [0, start]
    with pytest.raises(PolicyError, match="`min_wait` is -1"):
        trace_of(scenario, Constant(Directive(min_wait=-1)), engine)


def test_overflow_comes_before_abandonment_at_one_instant(engine):
    scenario = overflow([0, 1], classes={"a": {"patience": fixed(2)}}).replace(activities={"backup": {"min_wait": 2}})
    assert trace_of(scenario, engine=engine)["outcome"].tolist() == ["served", "served"]


def test_ample_overflow_is_a_queue_with_fixed_patience():
    """So the share that overflows is that of M/M/1+D."""
    scenario = one_pool(0.8, 1, horizon=3000).replace(
        pools={"backup": {"servers": 50}},
        activities={"help": {"class": "calls", "pool": "backup", "service": 1, "min_wait": 1.5}},
    )
    decay = math.exp(-0.2 * 1.5)
    share = 0.2 * 0.8 * decay / (1 - 0.8**2 * decay)
    assert_agrees(
        on_both_engines(scenario, "fcfs", replications=60)[0].utilisation["backup"], 0.8 * share / 50, precision=0.05
    )


@settings(max_examples=40)
@given(seeds)
def test_no_job_is_ever_on_an_activity_before_its_time(seed):
    scenario = with_call_centre_features(random_network(seed), seed)
    visits = trace_of(scenario, Overflowing(), seed=seed).dropna(subset=["activity", "ended"])
    undisturbed = visits[visits["interruptions"] == 0]
    waits = scenario.network.min_wait[undisturbed["activity"].cat.codes]
    assert (undisturbed["started"] - undisturbed["arrived"] >= waits - 1e-9).all()


@settings(max_examples=25)
@given(seeds)
def test_a_learner_meets_the_same_rules_in_training_and_on_both_engines(seed):
    scenario = with_call_centre_features(random_network(seed, warm_up=0), seed)
    env = make_env(scenario)
    weights = np.random.default_rng(seed).normal(size=(*env.action_space.shape, *env.observation_space.shape))

    def act(observation):
        return np.tanh(weights @ observation + 1)

    (observation, _), total, ended = env.reset(seed=seed), 0, False
    while not ended:
        observation, reward, *ends, _ = env.step(act(observation))
        total, ended = total + reward, any(ends)
    assert -total == pytest.approx(
        simulate(scenario, env.as_policy(act), seed=seed, replications=1)[0].operating_cost.mean
    )
    assert_same_path(scenario, env.as_policy(act), seed=seed, replications=1)


def test_each_head_on_duty_holds_several_chats(engine):
    shifts = {"day": {"pool": "agents", "start": 0, "length": 100, "heads": 2}}
    scenario = one_pool([0] * 4, service=fixed(10)).replace(
        pools={"agents": {"concurrency": 3, "shrinkage": 0.5}}, shifts=shifts
    )
    assert trace_of(scenario, engine=engine)["started"].tolist() == [0, 0, 0, 10]
    assert simulate(scenario, "fcfs", replications=1)[0].costs["staffing"].mean == 200


def test_servers_that_are_not_whole_heads_get_a_note():
    scenario = one_pool(1, 4).replace(pools={"agents": {"concurrency": 3}})
    result = simulate(scenario, "fcfs", replications=2)[0]
    assert result.costs["staffing"].mean == 200
    assert any("`servers = 12`" in advice.message for advice in result.advice)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"classes": {"calls": {"redial": {"chance": 40, "after": 1}}}}, "redial.chance"),
        ({"classes": {"calls": {"redial": {"chance": 0.4}}}}, "redial.after"),
        ({"classes": {"calls": {"redial": {"chance": 0.4, "after": -1}}}}, "redial.after"),
        ({"classes": {"calls": {"queue_limit": 2.5}}}, "queue_limit"),
        ({"activities": {"answer": {"min_wait": "soon"}}}, "min_wait"),
        ({"pools": {"agents": {"concurrency": 0}}}, "concurrency"),
        ({"pools": {"agents": {"concurrency": 3, "min_servers": 4, "max_servers": 5}}}, "max_servers"),
    ],
)
def test_a_bad_key_is_named(change, key):
    with pytest.raises(InputError, match=key):
        one_pool(1).replace(**change)


@pytest.mark.parametrize(("arrived", "wait"), [(283.219246010881, 0.123456789123), (292.3695731666708, 1 / 3)])
def test_a_wait_that_ends_just_off_a_decimal_still_overflows(arrived, wait, engine):
    """Its alarm is moved to the decimal, which is earlier, and must not find the wait short and ring for ever."""
    scenario = overflow([arrived - 1, arrived], horizon=300).replace(activities={"backup": {"min_wait": wait}})
    assert trace_of(scenario, engine=engine)["started"][1] == pytest.approx(arrived + wait, abs=1e-9)


@given(st.integers(1, 3 * 10**9), st.floats(1e-3, 1), st.integers(-140, 140))
def test_every_alarm_finds_its_wait_reached(tick, share, places):
    ticks = ticks_per_unit(300)
    end = tick / ticks + places * math.ulp(tick / ticks)
    wait = share * end
    for arrived in end - wait + math.ulp(end) * np.arange(-70, 70):
        due = snapped(arrived + wait, ticks)
        assert has_reached(due - arrived, wait, due)
