"""Section 8 in the fluid model."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import optimize

from psfm_sim import FluidModel, InputError, Scenario, allocate, load_scenario, plan, simulate

from support.build import fixed, gamma, one_pool, steps, uniform, way
from support.programmes import pointwise_value
from support.strategies import random_network, seeds


def test_abandoning_in_service_frees_servers_and_costs():
    scenario = one_pool(30, 10, patience=1, abandon_cost=2).replace(activities={"answer": {"patience": 2}})
    answer = allocate(scenario)
    assert (answer.queue["calls"], answer.abandoned["calls"], answer.cost_rate) == pytest.approx((15, 20, 40))


def test_a_fixed_service_races_an_exponential_patience():
    network = one_pool(1, 1, fixed(2)).replace(activities={"answer": {"patience": 4}}).network
    time = 4 * (1 - np.exp(-0.5))
    assert (network.service_rate[0], network.service_abandon_rate[0]) == pytest.approx((np.exp(-0.5) / time, 0.25))


def test_42_a_class_that_never_abandons_is_blocked():
    answer = allocate(one_pool(10, 6, holding_cost=1, block_cost=3))
    assert (answer.queue, answer.blocked, answer.cost_rate) == ({"calls": 0}, {"calls": 4}, 12)


@pytest.mark.parametrize(
    ("demand", "servers"),
    [
        ({"rates": {"calls": 10}}, 10),
        ({"rates": {"calls": 10}, "level": uniform(0.5, 1.23)}, 13),
        ({"times": [0, 99.99], "rates": {"calls": [1, 40]}}, 40),
        ({"times": [0, 100], "shape": "linear", "rates": {"calls": [0, 20.01]}}, 21),
    ],
)
def test_demand_that_cannot_be_lost_is_a_constraint(demand, servers):
    found = plan(one_pool(demand))
    assert (found.servers["agents"], found.fluid_cost) == (servers, 100 * servers)
    assert "must_serve" in [notice.topic for notice in found.advice]


@pytest.mark.parametrize(
    ("scenario", "why"),
    [
        (one_pool({"rates": {"calls": 9}, "level": gamma(1, 0.1)}), "gamma, which has no upper bound"),
        (one_pool(9, steps([0, 50], [9, 7])), "2 of its jobs per minute are left unserved at the peak from time 50"),
    ],
)
def test_or_else_planning_says_why_not(scenario, why):
    with pytest.raises(InputError, match=f"classes.calls: .*{why}"):
        plan(scenario)


@pytest.mark.parametrize(("block_cost", "queue"), [({}, 80), ({"block_cost": 7}, 15)])
def test_a_convex_queue_grows_until_blocking_is_cheaper(block_cost, queue):
    answer = allocate(one_pool(100, 60, patience=2, abandon_cost=1, holding_cost=0.1, holding_power=2, **block_cost))
    assert answer.queue["calls"] == pytest.approx(queue)
    assert answer.cost_rate == pytest.approx(0.1 * queue**2 + queue / 2 + 7 * (40 - queue / 2))


@settings(max_examples=60)
@given(seed=seeds)
def test_convex_holding_against_a_general_solver(seed):
    scenario, random = random_network(seed, exponential=True), np.random.default_rng(seed)
    powers = {
        name: {"holding_power": random.choice([1, 1.3, 2, 3]), "patience": 2} for name in scenario.network.classes
    }
    network = scenario.replace(classes=powers).network
    size, count = len(network.activities), len(network.classes)
    rates, servers = random.uniform(0, 9, count), random.integers(0, 7, len(network.pools))
    block_cost = np.minimum(network.block_cost, 1e4)

    def blocked(z):
        return rates - network.input_output @ z[:size] - z[size:] / 2

    def cost(z):
        waiting = network.holding_cost @ np.abs(z[size:]) ** network.holding_power + network.abandon_cost @ z[size:] / 2
        return waiting + block_cost @ blocked(z) + network.activity_cost @ z[:size]

    def slope(z):
        marginal = network.holding_cost * network.holding_power * z[size:] ** (network.holding_power - 1)
        by_activity = network.activity_cost - block_cost @ network.input_output
        return np.append(by_activity, marginal + (network.abandon_cost - block_cost) / 2)

    # Frank and Wolfe's bound: by convexity, no feasible point beats the tangent plane at ours.
    found = FluidModel(network).solve(rates, servers)
    ours = np.append(found.allocation, found.queue)
    rows = np.block(
        [[network.input_output, np.eye(count) / 2], [network.capacity_use, np.zeros((len(servers), count))]]
    )
    bound = cost(ours) + optimize.linprog(slope(ours), rows, np.append(rates, servers)).fun - slope(ours) @ ours
    assert (rows @ ours <= np.append(rates, servers) + 1e-7).all()
    assert found.cost_rate == pytest.approx(cost(ours), abs=1e-4)
    assert found.cost_rate == pytest.approx(bound, rel=1e-3, abs=0.01)


def test_staffing_under_a_convex_cost():
    """Wages 2 against 0.1 q² with q = 2 (100 − b): the margin 0.8 (100 − b) meets the wage at b = 97.5."""
    found = plan(one_pool(100, cost=2, patience=2, holding_cost=0.1, holding_power=2))
    assert found.fluid_servers["agents"] == pytest.approx(97.5, abs=0.1)
    assert found.fluid_cost == pytest.approx(100 * (2 * 98 + 0.1 * 16))


def test_the_matrices_of_general_activities():
    network = load_scenario("assembly").network
    assert np.allclose(network.input_output, [[0, 0.25, 0], [0.5, 0, 0], [-1, 0.5, 0], [0, -0.25, 0.3]])
    assert network.capacity_use.tolist() == [[1, 0, 0], [1, 2, 0], [0, 0, 1]]
    rates, servers = [6, 7, 0, 0], [11, 50, 30]
    assert FluidModel(network).solve(rates, servers).cost_rate == pytest.approx(
        pointwise_value(network, rates, servers)
    )


def test_continuous_materials_plan_but_do_not_simulate():
    table = {
        "horizon": 10,
        "classes": {"oil": {"block_cost": 9}, "fuel": {"block_cost": 9}},
        "pools": {"stills": {"cost": 1}},
        "activities": {
            "refine": {"inputs": {"oil": 2.5}, "outputs": {"fuel": 0.5}, "pool": "stills", "service": 1},
            "ship": way("fuel", "stills", 1),
        },
        "demand": {"rates": {"oil": 100}},
    }
    assert plan(Scenario(table)).servers == {"stills": 40 + 20}
    with pytest.raises(InputError, match=r"refine\.inputs\.oil: 2\.5 can be planned but not simulated"):
        simulate(Scenario(table))


def test_an_unsupported_combination_is_refused_by_name():
    scenario = one_pool(9, 5, patience=fixed(1), holding_cost=1, holding_power=2)
    with pytest.raises(InputError, match=r"`holding_power`.*non-exponential patience"):
        plan(scenario)
    assert "holding_power" in simulate(scenario, "fcfs", replications=1).fluid_cost_reason
