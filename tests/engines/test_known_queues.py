"""Queues whose answers are known. Each is precise enough that a 2% error in the arrival rate would fail it."""

import math

import ciw
import numpy as np
import pytest

from psfm_sim import Directive, Scenario, simulate
from psfm_sim.study.statistics.intervals import mean_of

from support import assert_agrees
from support.build import Constant, gamma, on_both_engines, one_pool, uniform, way
from support.chains import birth_death, expect, stationary


def test_the_chain_gives_the_published_figures():
    erlang_a = birth_death(48, 50, patience=2)
    assert (erlang_a.queue, erlang_a.busy / 50) == pytest.approx((2.9676, 0.9303), abs=5e-5)
    assert birth_death(1000, 1050).all_busy == pytest.approx(0.0744018, abs=1e-7)
    assert birth_death(100, 100, room=0).full == pytest.approx(0.0757005, abs=1e-7)


def test_erlang_a():
    result = on_both_engines("erlang-a", "fcfs", replications=25)[0]
    assert_agrees(result.overall.abandonment, 0.030912, precision=0.15)
    assert_agrees(result.overall.mean_wait, 3.7095 / 60, precision=0.15)
    assert_agrees(result.overall.mean_queue, 2.9676, precision=0.15)
    assert_agrees(result.utilisation["agents"], 0.9303, precision=0.008)


@pytest.mark.parametrize(("servers", "level"), [(13, 0.79559), (14, 0.88835)])
def test_erlang_c(servers, level):
    scenario = one_pool(10 / 3, servers, 3, horizon=6100, warm_up=100)
    result = on_both_engines(scenario, "fcfs", replications=25)[0]
    assert_agrees(result.overall.service_level, level, precision=0.03)
    assert_agrees(result.utilisation["agents"], 10 / servers, precision=0.01)


def test_erlang_c_at_scale():
    scenario = one_pool(1000, 1050, horizon=60, warm_up=15, answer_within=0)
    result = simulate(scenario, "fcfs", replications=160)[0]
    assert_agrees(result.overall.service_level, 1 - 0.0744018, precision=0.025)


def test_erlang_b_whatever_the_service_law():
    scenario = one_pool(100, 100, gamma(1, 0.5), horizon=210, warm_up=10, block_cost=1)
    result = on_both_engines(scenario, Constant(Directive(queue_limit=0)), replications=25)[0]
    assert_agrees(result.overall.blocked, 0.0757005 * 100 * 200, precision=0.1)


def test_the_contactcenters_manual():
    """Buist and L'Ecuyer report 58.6 ± 0.95 abandonments a day."""
    scenario = one_pool(4.2, 12, 2, horizon=480, drain=True, patience=1)
    abandoned = on_both_engines(scenario, "fcfs", replications=200)[0].overall.abandoned
    assert abs(abandoned.mean - 58.6) < 2 * math.hypot(abandoned.half_width, 0.95) < 0.1 * 58.6


def test_pollaczek_khinchine():
    scenario = one_pool(0.5, 1, uniform(0, 2), horizon=20_100, warm_up=100)
    result = on_both_engines(scenario, "fcfs", replications=45)[0]
    assert_agrees(result.overall.mean_wait, 0.5 * (4 / 3) / (2 * 0.5), precision=0.035)


def test_true_cost_under_an_uncertain_rate():
    """Bassamboo, Randhawa and Zeevi (2010): 57.73 for 152 servers when the rate is uniform on [145, 155]."""
    demand = {"rates": {"calls": 1}, "level": uniform(145, 155)}
    costs = {"cost": 1 / 3, "patience": 1 / 3, "abandon_cost": 1, "holding_cost": 1}
    result = on_both_engines(one_pool(demand, 152, horizon=28, warm_up=8, **costs), "fcfs", replications=150)
    assert_agrees(result[0].cost, 57.73 * 20, precision=0.02)


def test_routing_and_blocking_against_the_markov_chain():
    def moves(state):
        a, b = state  # jobs present: two servers and room for two more, then one server and room for one
        yield 2.0 * (a < 4), (a + 1, b)
        yield 0.3 * (b < 2), (a, b + 1)
        yield 0.6 * min(a, 2), (a - 1, min(b + 1, 2))
        yield 0.4 * min(a, 2) + max(a - 2, 0) / 2, (a - 1, b)
        yield 0.25 * 2 * min(b, 1), (min(a + 1, 4), b - 1)
        yield 0.75 * 2 * min(b, 1) + max(b - 1, 0), (a, b - 1)

    chances = stationary((0, 0), moves)
    classes = {"a": {"patience": 2, "block_cost": 1}, "b": {"patience": 1, "block_cost": 1}}
    ways = {"first": way("a", "one", 1, next={"b": 0.6}), "second": way("b", "two", 0.5, next={"a": 0.25})}
    pools = {"one": {"servers": 2}, "two": {"servers": 1}}
    table = {"classes": classes, "pools": pools, "activities": ways, "demand": {"rates": {"a": 2, "b": 0.3}}}
    scenario = Scenario(table | {"horizon": 4020, "warm_up": 20})
    result = on_both_engines(scenario, Constant(Directive(queue_limit=[2, 1])), replications=30)[0]
    a, b = result.classes.values()
    assert_agrees(a.mean_queue, expect(chances, lambda a, b: max(a - 2, 0)), precision=0.03)
    assert_agrees(a.blocked, 4000 * expect(chances, lambda a, b: (a == 4) * (2 + 0.5 * min(b, 1))), precision=0.04)
    assert_agrees(b.blocked, 4000 * expect(chances, lambda a, b: (b == 2) * (0.3 + 0.6 * min(a, 2))), precision=0.05)
    assert_agrees(b.abandoned, 4000 * expect(chances, lambda a, b: max(b - 1, 0)), precision=0.05)
    assert_agrees(result.utilisation["one"], expect(chances, lambda a, b: min(a, 2) / 2), precision=0.01)


def test_ciw_agrees_on_a_network():
    def with_ciw(seed):
        ciw.seed(seed)
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(3), ciw.dists.Exponential(1)],
            service_distributions=[ciw.dists.Uniform(0, 2), ciw.dists.Gamma(4, 0.25)],
            reneging_time_distributions=[ciw.dists.Exponential(0.5), ciw.dists.Uniform(0, 3)],
            routing=[[0.0, 0.5], [0.2, 0.0]],
            number_of_servers=[3, 2],
        )
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_time(520)
        records = [record for record in simulation.get_all_records() if record.arrival_date >= 20]
        kinds = [(record.node, record.record_type) for record in records]
        return [kinds.count((node, kind)) for node in (1, 2) for kind in ("service", "renege")]

    classes = {"a": {"patience": 2}, "b": {"patience": uniform(0, 3)}}
    ways = {"x": way("a", "one", uniform(0, 2), next={"b": 0.5}), "y": way("b", "two", gamma(1, 0.5), next={"a": 0.2})}
    pools = {"one": {"servers": 3}, "two": {"servers": 2}}
    table = {"classes": classes, "pools": pools, "activities": ways, "demand": {"rates": {"a": 3, "b": 1}}}
    result = on_both_engines(Scenario(table | {"horizon": 520, "warm_up": 20}), "fcfs", replications=80)[0]
    ours = [getattr(measures, kind) for measures in result.classes.values() for kind in ("served", "abandoned")]
    for estimate, counts in zip(ours, np.array([with_ciw(seed) for seed in range(30)]).T, strict=True):
        theirs = mean_of(counts)
        assert (
            abs(estimate.mean - theirs.mean)
            < 2 * math.hypot(estimate.half_width, theirs.half_width)
            < 0.25 * theirs.mean
        )
