"""Our SimPy environment behaves as SimPy's own does, and adds exact times, phases and cancellation."""

import math

import pytest

from psfm_sim import Directive, InputError, Policy, PolicyError, simulate
from psfm_sim.engines.simpy_engine.alarm import Alarm
from psfm_sim.engines.simpy_engine.environment import Environment, Phase, original_errors

from support.build import fixed, one_pool


@pytest.fixture
def env():
    return Environment(ticks=1e6)


def test_a_process_can_wait_on_a_finished_process(env):
    def child():
        yield env.timeout(1)
        return "done"

    def parent():
        finished = env.process(child())
        yield env.timeout(2)
        return (yield finished), env.now

    assert env.run(until=env.process(parent())) == ("done", 2)


def test_timeouts_end_at_decimal_times_and_in_order_of_phase(env):
    log = []

    def eight_steps(phase):
        for _ in range(8):
            yield env.timeout_at(env.after(0.1), phase)
        log.append((env.now, phase))

    env.process(eight_steps(Phase.ARRIVAL))
    env.process(eight_steps(Phase.COMPLETION))
    env.run()
    assert log == [(0.8, Phase.COMPLETION), (0.8, Phase.ARRIVAL)]


def test_a_cancelled_timeout_is_not_the_next_event(env):
    with env.timeout_at(5, Phase.ABANDONMENT):
        assert env.peek() == 5
    assert env.peek() == math.inf


def test_an_alarm_rings_only_at_the_time_that_was_set_last(env):
    log = []
    alarm = Alarm(env, lambda: log.append(env.now))
    alarm.set(3)
    env.run(until=1)
    alarm.set(2)
    alarm.set(4)
    env.run()
    assert log == [4]


def test_the_deadlines_of_served_jobs_do_not_pile_up(monkeypatch):
    lengths, original = [], Environment.timeout_at

    def timeout_at(env, time, phase):
        lengths.append(len(env._queue))  # noqa: SLF001
        return original(env, time, phase)

    monkeypatch.setattr(Environment, "timeout_at", timeout_at)
    in_pairs = sorted(2 * list(range(1000)))
    scenario = one_pool(in_pairs, 1, fixed(0.4), horizon=1000, patience=fixed(1e6))
    simulate(scenario, "fcfs", replications=1, engine="simpy")
    assert 0 < max(lengths) < 200


def test_an_error_in_a_process_keeps_its_identity(env):
    error = InputError("bad input")

    def failing():
        yield env.timeout(1)
        raise error

    env.process(failing())
    with pytest.raises(InputError) as caught, original_errors():
        env.run()
    assert caught.value is error


def test_the_error_of_a_policy_is_the_cause_of_the_one_reported():
    class Failing(Policy):
        def review(self, observation):
            return Directive()

        def choose(self, options, situation):
            raise KeyError("lost")

    with pytest.raises(PolicyError) as caught:
        simulate(one_pool([1], 1), Failing(), replications=1)
    assert isinstance(caught.value.__cause__, KeyError)
