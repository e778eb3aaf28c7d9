"""Exact times from traced arrivals. The first seven are faults that users of other simulators have met."""

import numpy as np
import pytest

from psfm_sim import Directive, Policy, SimulationError, simulate

from support.build import Constant, fixed, one_pool, steps, trace_of, traced


def test_servers_that_come_and_go(engine):
    scenario = one_pool([0, 0, 0], steps([0, 5, 10, 15], [0, 1, 0, 1]), fixed(5))
    assert trace_of(scenario, engine=engine).ended.tolist() == [10, 20, 25]


def test_a_boundary_adds_no_capacity(engine):
    assert trace_of(one_pool([1, 2], steps([0, 10], [1, 1]), fixed(15)), engine=engine).started.tolist() == [1, 16]


def test_new_servers_start_at_once_and_finish_after_their_shift(engine):
    scenario = one_pool([0, 0, 0], steps([0, 1, 2], [1, 3, 1]), fixed(2))
    assert trace_of(scenario, engine=engine).ended.tolist() == [2, 3, 3]


def test_events_at_the_horizon_do_not_happen(engine):
    scenario = one_pool(list(range(1, 24)), 1, fixed(1), horizon=24)
    result = simulate(scenario, "fcfs", replications=1, engine=engine, trace=True)[0]
    assert (result.overall.arrived.mean, result.overall.served.mean, result.overall.left.mean) == (23, 22, 1)
    assert result.trace.iloc[-1][["started", "outcome"]].tolist() == [23, "left"]


def test_jobs_abandon_after_the_last_server_has_gone(engine):
    trace = trace_of(one_pool([7, 14, 21], steps([0, 16], [1, 0]), fixed(11), patience=fixed(3)), engine=engine)
    assert trace.ended.tolist() == [18, 17, 24]
    assert trace.outcome.tolist() == ["served", "abandoned", "abandoned"]


def test_a_job_reaches_only_pools_with_its_skill(engine):
    ways = {"a1": ("A", "one", 3), "b1": ("B", "one", 3), "b2": ("B", "two", 3), "c2": ("C", "two", 3)}
    trace = trace_of(traced({"A": [0, 0, 0], "B": [0, 1], "C": [20]}, {"one": 1, "two": 5}, ways), engine=engine)
    assert trace[trace["class"] == "A"][["activity", "ended"]].values.tolist() == [["a1", 3], ["a1", 6], ["a1", 9]]


@pytest.mark.parametrize(("rates", "counts"), [([0, 2], [2, 0]), ([0, 0], [0, 0]), ([2, 2], [0, 0])])
@pytest.mark.parametrize("policy", ["fcfs", "psfm"])
def test_no_servers_and_no_arrivals_are_ordinary(engine, policy, rates, counts):
    demand = {"times": [0, 50], "rates": {"calls": rates}}
    scenario = one_pool(demand, steps([0, 50], counts), patience=1, abandon_cost=1)
    result = simulate(scenario, policy, replications=3, engine=engine)
    assert result[0].overall.served.mean == 0
    assert np.isfinite([result[0].cost.mean, result.fluid_cost]).all()


def test_nothing_starts_while_busy_is_at_least_scheduled(engine):
    scenario = one_pool([0, 0.5, 1], steps([0, 2], [2, 1]), fixed(4))
    assert trace_of(scenario, engine=engine).started.tolist() == [0, 0.5, 4.5]


def test_fcfs_takes_the_longest_wait_and_the_fastest_server(engine):
    ways = {"slow": ("A", "one", 9), "fast": ("A", "two", 4), "other": ("B", "two", 1)}
    trace = trace_of(traced({"A": [0, 1, 3], "B": [2]}, {"one": 1, "two": 1}, ways), engine=engine)
    assert trace[["activity", "started"]].values.tolist() == [["fast", 0], ["slow", 1], ["other", 4], ["fast", 5]]


def test_a_start_beats_an_abandonment_at_the_same_instant(engine):
    assert set(trace_of(one_pool([0, 0], 1, fixed(2), patience=fixed(2)), engine=engine).outcome) == {"served"}


def test_a_completion_comes_before_an_arrival_is_blocked(engine):
    scenario = one_pool([0, 1, 2], 1, fixed(2), block_cost=1)
    trace = trace_of(scenario, Constant(Directive(queue_limit=0)), engine)
    assert trace.outcome.tolist() == ["served", "blocked", "served"]


def test_a_routed_job_can_be_blocked(engine):
    ways = {"first": ("A", "one", 1, {"B": 1}), "second": ("B", "two", 5)}
    scenario = traced({"A": [0, 1, 2]}, {"one": 1, "two": 1}, ways, {"B": {"block_cost": 1}})
    trace = trace_of(scenario, Constant(Directive(queue_limit=[np.inf, 1])), engine)
    assert trace[trace["class"] == "B"][["ended", "outcome"]].values.tolist() == [
        [6, "served"],
        [11, "served"],
        [3, "blocked"],
    ]


def test_the_review_sees_completions_and_new_staffing_but_no_new_start(engine):
    seen = []

    class Watcher(Policy):
        def review(self, now):
            seen.append((now.time, now.queues[0], now.busy[0], now.servers[0], now.arrivals[0], now.rates))
            return Directive()

    trace_of(one_pool([0, 0, 0], steps([0, 2], [1, 2]), fixed(2)), Watcher(), engine)
    assert seen[-2:] == [(0, 0, 0, 1, 0, None), (2, 2, 0, 2, 3, None)]


def test_an_interrupted_job_keeps_its_place_its_work_and_its_patience(engine):
    ways = {"urgent": ("A", "one", 2), "routine": ("B", "one", 4)}
    arrivals, classes = {"A": [1, 4, 4], "B": [0, 0.5]}, {"B": {"patience": fixed(5)}}
    scenario = traced(arrivals, {"one": 1}, ways, classes, preemptive=True)
    trace = trace_of(scenario, Constant(Directive(priority=[1, 0])), engine)
    columns = ["started", "ended", "wait", "interruptions", "outcome"]
    assert trace.iloc[0][columns].tolist() == [0, 7, 5, 2, "abandoned"]
    assert trace.iloc[1][["ended", "outcome"]].tolist() == [5.5, "abandoned"]


def test_interrupted_work_is_kept_as_a_fraction(engine):
    ways = {"fast": ("B", "one", 4), "slow": ("B", "two", 8), "urgent": ("A", "one", 50)}
    scenario = traced({"A": [1], "B": [0]}, {"one": 1, "two": 1}, ways, preemptive=True)
    trace = trace_of(scenario, Constant(Directive(priority=[0, 0, 1])), engine)
    assert trace.iloc[0][["activity", "ended"]].tolist() == ["slow", 1 + 0.75 * 8]


@pytest.mark.parametrize(
    ("directive", "starts"),
    [
        (Directive(), [0, 1, 2]),
        (Directive(reserve=1), [0, 1, 10]),
        (Directive(borrow=1), [0, 10, 20]),
        (Directive(dedicated=2, borrow=0), [0, 1, 10]),
        (Directive(dedicated=1, min_queue=2), [0, 2, 12]),
        (Directive(dedicated=1, queue_weight=1, min_score=2), [0, 2, 12]),
    ],
)
def test_each_limit_on_borrowing(engine, directive, starts):
    assert trace_of(one_pool([0, 1, 2], 3, fixed(10)), Constant(directive), engine).started.tolist() == starts


def test_every_term_of_the_cost(engine):
    costs = {"patience": fixed(3), "abandon_cost": 100, "block_cost": 1000, "holding_cost": 1}
    scenario = one_pool([0, 1, 2, 4.5], 1, fixed(5), horizon=8, cost=0.5, answer_within=1, **costs)
    scenario = scenario.replace(activities={"answer": {"cost_rate": 2, "completion_cost": 7}})
    result = simulate(scenario, Constant(Directive(queue_limit=1)), replications=1, engine=engine)[0]
    terms = {term: estimate.mean for term, estimate in result.costs.items() if estimate.mean}
    assert terms == {"staffing": 4, "holding": 3.5, "abandonment": 100, "blocking": 1000, "activity": 16 + 7}
    assert result.operating_cost.mean == result.cost.mean - 4
    assert (result.overall.service_level.mean, result.overall.mean_wait.mean) == (2 / 4, 3 / 2)


def test_the_warm_up_counts_later_jobs_but_all_later_costs(engine):
    scenario = one_pool([0, 1, 5], 1, fixed(6), horizon=10, warm_up=4, holding_cost=1)
    result = simulate(scenario, "fcfs", replications=1, engine=engine)[0]
    assert (result.overall.arrived.mean, result.overall.left.mean, result.jobs) == (1, 1, 3)
    assert (result.costs["holding"].mean, result.costs["staffing"].mean) == (2 + 5, 6)


def test_a_drain_keeps_the_last_staffing_until_the_system_is_empty(engine):
    scenario = one_pool([8, 9, 10], 1, fixed(3), horizon=10, drain=True)
    result = simulate(scenario, "fcfs", replications=1, engine=engine)[0]
    assert (result.overall.served.mean, result.cost.mean, result.utilisation["agents"].mean) == (2, 14, 6 / 14)


def test_overtime_counts_as_time_on_duty(engine):
    result = simulate(one_pool([1], steps([0, 2], [1, 0]), fixed(3)), "fcfs", replications=1, engine=engine)[0]
    assert (result.utilisation["agents"].mean, result.cost.mean) == (3 / 4, 2)


def test_a_drain_that_cannot_end_is_explained(engine):
    with pytest.raises(SimulationError, match=r"drain can never end.*'calls'"):
        simulate(one_pool([1, 1], steps([0, 2], [1, 0]), fixed(3), drain=True), "fcfs", engine=engine)
