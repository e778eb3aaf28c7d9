"""General patience (17) and announcements (37), (40) and (41), against formulas and brute force."""

from itertools import product

import numpy as np
import pytest
from hypothesis import example, given, settings
from scipy import integrate, optimize, stats

from psfm_sim import FluidModel, allocate, load_scenario, plan
from psfm_sim.fluid.pointwise.model import Pointwise

from support.build import fixed, gamma, one_pool, uniform
from support.strategies import random_network, seeds


def test_the_equilibrium_of_37():
    answer = allocate(one_pool(100, 70, willingness=uniform(0, 10), holding_cost=0.01, balk_cost=2))
    assert (answer.queue["calls"], answer.balked["calls"]) == pytest.approx((70 * 3, 30))
    assert answer.cost_rate == pytest.approx(2.1 + 60)


def test_free_balking_serves_almost_nobody_and_is_warned_of(caplog):
    scenario = one_pool(100, 70, willingness=uniform(0, 10), holding_cost=1, block_cost=3)
    assert allocate(scenario).cost_rate < 0.1
    assert "balk_cost" in caplog.text
    assert allocate(scenario.with_servers({"agents": 0})).blocked == {"calls": 100}


@pytest.mark.parametrize(
    ("distribution", "truth"), [(uniform(1, 5), stats.uniform(1, 4)), (gamma(2, 2), stats.gamma(0.25, 0, 8))]
)
def test_the_queue_of_17(distribution, truth):
    for holding_cost in (0, 1):
        answer = allocate(one_pool(100, 60, patience=distribution, holding_cost=holding_cost, abandon_cost=9))
        assert answer.queue["calls"] == pytest.approx(100 * integrate.quad(truth.sf, 0, truth.isf(0.6))[0], rel=1e-5)


@pytest.mark.parametrize(("servers", "queue", "blocked"), [(100, 0, 0), (90, 0, 10), (51, 0, 49), (49, 200, 0)])
def test_with_fixed_patience_a_small_excess_is_blocked_and_a_large_one_queues(servers, queue, blocked):
    answer = allocate(one_pool(100, servers, patience=fixed(2), holding_cost=1, abandon_cost=1, block_cost=5))
    assert (answer.queue["calls"], answer.blocked["calls"]) == pytest.approx((queue, blocked), abs=1e-6)


def test_with_a_falling_hazard_some_queue_and_the_rest_are_blocked():
    truth = stats.gamma(0.25, scale=8)

    def cost(wait):
        admitted = 50 / truth.sf(wait)
        return admitted * integrate.quad(truth.sf, 0, wait)[0] + (admitted - 50) + 1.5 * (200 - admitted)

    best = optimize.minimize_scalar(cost, bounds=(0, truth.isf(0.25)))
    answer = allocate(one_pool(200, 50, patience=gamma(2, 2), holding_cost=1, abandon_cost=1, block_cost=1.5))
    assert answer.cost_rate == pytest.approx(best.fun, rel=1e-5)
    assert min(answer.queue["calls"], answer.blocked["calls"]) > 1


def test_announcements_with_patience():
    queue = optimize.brentq(lambda q: 100 * (1 - q / 60 / 4) - 60 - q / 3, 0, 240)
    answer = allocate(one_pool(100, 60, patience=3, willingness=uniform(0, 4), abandon_cost=9, balk_cost=9))
    assert (answer.queue["calls"], answer.abandoned["calls"]) == pytest.approx((queue, queue / 3), rel=1e-5)


def class_cost(network, index, rate, served):
    """(40) for one class with uniform willingness, by a search over the wait."""
    served, top = np.clip(served, 1e-9, rate)[..., None], network.willingness[index].high
    wait = top * (1 - served / rate) * np.linspace(0, 1, 41)
    admitted = served / (1 - wait / top)
    holding, balking = network.holding_cost[index] * served * wait, network.balk_cost[index] * (admitted - served)
    return (holding + balking + network.block_cost[index] * (rate - admitted)).min(axis=-1)


def brute_force(network, rates, servers, size=61):
    """Over the share of each pool that goes to each of its two classes, with idling allowed."""
    mu, costs = network.service_rate, []

    def cost(index, served):
        """Less than a share of 10⁻⁴ is no service, so the class is blocked (docs/method.md)."""
        blocked = network.block_cost[index] * rates[index]
        return np.where(served < 0.9999e-4 * rates[index], blocked, class_cost(network, index, rates[index], served))

    shared = [np.linspace(0, count, size) for count in servers]
    for index, pool, activity in ((0, 0, 0), (2, 1, 3)):
        kinks = servers[pool] - np.array([1, 1e-4]) * rates[index] / mu[activity]
        shared[pool] = np.unique(np.clip([*shared[pool], *kinks, 1e-4 * rates[1] / mu[1 + pool]], 0, servers[pool]))
        own = cost(index, mu[activity] * (servers[pool] - shared[pool]))
        costs.append(np.minimum.accumulate(own[::-1])[::-1])
    billing = mu[1] * shared[0][:, None] + mu[2] * shared[1]
    middle = np.minimum(cost(1, billing), cost(1, np.minimum(billing, 1e-4 * rates[1])))
    return (costs[0][:, None] + middle + costs[1]).min()


@settings(max_examples=60)
@given(seed=seeds)
def test_40_is_solved_globally(seed):
    random = np.random.default_rng(seed)
    classes = {
        name: {
            "holding_cost": random.uniform(0, 2),
            "balk_cost": random.uniform(1, 6),
            "block_cost": random.uniform(6, 12),
        }
        for name in ("sales", "billing", "support")
    }
    network = load_scenario("delay-announcement").replace(classes=classes).network
    rates, servers = random.uniform(5, 25, 3), random.uniform(10, 70, 2)
    found, best = FluidModel(network).solve(rates, servers), brute_force(network, rates, servers)
    served = network.input_output @ found.allocation
    assert (network.capacity_use @ found.allocation <= servers + 1e-7).all()
    assert found.cost_rate == pytest.approx(
        sum(class_cost(network, i, rates[i], served[i]) for i in range(3)), abs=1e-3
    )
    assert found.cost_rate <= best + 1e-3


@settings(max_examples=40)
@given(seed=seeds)
def test_no_random_allocation_beats_the_optimum_of_any_network(seed):
    network, random = random_network(seed).network, np.random.default_rng(seed)
    rates, servers = random.uniform(0, 5, (1, len(network.classes))), random.integers(0, 7, (1, len(network.pools)))
    problem = Pointwise(network).problem
    best, bound = problem.solve(rates, 1.0 * servers), problem.solve_relaxed(rates, 1.0 * servers)
    directions = random.random((2000, len(network.activities))) ** 4
    use = directions @ np.vstack([network.input_output, network.capacity_use]).T
    reach = np.nanmin(np.append(rates, servers) / np.where(use > 0, use, np.nan), axis=1, keepdims=True)
    trials = best.allocation + random.random((2000, 1)) ** 0.5 * (directions * reach - best.allocation)
    assert bound.value[0] - 1e-2 <= best.value[0] <= problem.value(rates.repeat(2000, axis=0), trials).min() + 2e-3


def test_41_against_every_staffing():
    days = [{"rates": {"sales": 2 * k, "billing": 3 / k, "support": k}} for k in (0.6, 1, 1.5)]
    scenario = load_scenario("delay-announcement").replace(demand={"kind": "days", "days": days})
    costs = {
        b: plan(scenario.with_servers({"front": b[0], "back": b[1]})).fluid_cost for b in product(range(22), range(16))
    }
    found = plan(scenario)
    assert found.fluid_cost == pytest.approx(min(costs.values()))
    assert found.gap < 1e-4


@settings(max_examples=25)
@given(seed=seeds)
@example(seed=3).via("a class with no servers")
@example(seed=399).via("nearly parallel columns")
@example(seed=3022).via("a pool with no servers")
def test_the_answer_is_admissible_and_the_same_in_any_time_unit(seed):
    scenario, random = random_network(seed, extended=True), np.random.default_rng(seed)
    scenario = scenario.replace(classes={name: {"holding_power": 1} for name in scenario.network.classes})
    scenario = scenario.replace(demand={"kind": "profile", "rates": {}})
    rates, servers = random.uniform(0, 5, len(scenario.network.classes)), random.integers(0, 9, len(scenario.servers))
    costs = []
    for speed in (1, 1 / 60):
        network = scenario.scaled(speed=speed).network
        found = FluidModel(network).solve(rates * speed, servers)
        assert (network.input_output @ found.allocation <= rates * speed * (1 + 1e-6) + 1e-9).all()
        costs.append(found.cost_rate)
    assert costs[0] == pytest.approx(costs[1], rel=1e-4, abs=1e-4)


def test_a_light_load_in_seconds_is_served_and_no_more():
    scenario = one_pool(0.05, 6, 60, patience=540, willingness=120, balk_cost=3)
    assert allocate(scenario.replace(activities={"answer": {"cost_rate": 0.001}})).allocation[
        "answer"
    ] == pytest.approx(3)
