from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

from psfm_sim import Directive, InputError, JobValues, Scenario, exact_cost, load_scenario, simulate
from psfm_sim.analytic.markov_chain import Chain

from support import assert_agrees
from support.build import Constant, gamma, on_both_engines, one_pool, way
from support.chains import birth_death
from support.strategies import random_network, seeds

NETWORK = load_scenario("discretionary-routing").with_servers({"pool1": 3, "pool2": 3})
NETWORK = NETWORK.replace(
    preemptive=True, horizon=3050, warm_up=50, demand={"kind": "profile", "rates": {"class1": 1, "class3": 1}}
)


def test_erlang_a_and_the_best_queue_limit():
    scenario = one_pool(9, 8, patience=4, abandon_cost=2, holding_cost=1, block_cost=3).replace(preemptive=True)
    chains = [birth_death(9, 8, patience=4, room=room) for room in range(200)]
    costs = [1.5 * chain.queue + 3 * 9 * chain.full for chain in chains]
    assert exact_cost(scenario).cost_rate == pytest.approx(min(costs), rel=1e-4)
    assert exact_cost(scenario, "fcfs").cost_rate == pytest.approx(costs[-1], rel=1e-4)
    assert exact_cost(scenario, Constant(Directive(queue_limit=1))).cost_rate == pytest.approx(costs[1], rel=1e-4)


def test_the_optimum_against_the_linear_programme_of_the_decision_process():
    """An N network in which nothing abandons, so that at most 9 of each class is ever worth holding."""
    states, columns, costs = list(product(range(10), repeat=2)), [], []
    for (a, b), own, lent, other, take_a, take_b in product(states, *5 * [(0, 1)]):
        if own + lent <= a and other <= b and lent + other <= 1 and a + take_a < 10 and b + take_b < 10:
            column = np.append(np.zeros(100), 1)
            for rate, step in ((take_a, 10), (0.6 * take_b, 1), (own + lent / 2, -10), (other, -1)):
                column[(10 * a + b + step) % 100] += rate
                column[10 * a + b] -= rate
            columns.append(column)
            costs.append(2 * (a - own - lent) + (b - other) + 5 * (1 - take_a) + 0.6 * 4 * (1 - take_b))
    table = {
        "horizon": 1,
        "preemptive": True,
        "classes": {"a": {"holding_cost": 2, "block_cost": 5}, "b": {"holding_cost": 1, "block_cost": 4}},
        "pools": {"one": {"servers": 1}, "two": {"servers": 1}},
        "activities": {"own": way("a", "one", 1), "lent": way("a", "two", 2), "other": way("b", "two", 1)},
        "demand": {"rates": {"a": 1, "b": 0.6}},
    }
    truth = linprog(costs, A_eq=np.transpose(columns), b_eq=np.eye(101)[-1]).fun
    assert exact_cost(Scenario(table)).cost_rate == pytest.approx(truth, rel=1e-4)


@settings(max_examples=60)
@given(seed=seeds)
def test_matching_against_the_transportation_lp(seed):
    network, random = random_network(seed).network, np.random.default_rng(seed)
    servers = random.integers(0, 5, len(network.pools))
    chain = Chain(network, np.ones(len(network.classes)), servers, np.full(len(network.classes), 4))
    scores = random.integers(-2, 6, (len(chain.jobs), len(network.activities))) / 3
    found, rows = chain.best_allocation(scores), np.vstack([network.incidence, network.capacity_use])
    for state in random.integers(len(scores), size=4):
        limits = np.append(chain.jobs[state], servers)
        assert (rows @ found[state] <= limits).all()
        assert found[state] @ scores[state] == pytest.approx(-linprog(-scores[state], rows, limits).fun)


@pytest.mark.parametrize("policy", ["psfm", "max-weight", "threshold", "psfm-plus"])
def test_the_preemptive_engines_against_the_chain(policy):
    exact = exact_cost(NETWORK, policy, tolerance=1e-3)
    result = on_both_engines(NETWORK, policy, replications=150)[0]
    assert_agrees(result.operating_cost, 3000 * exact.cost_rate, precision=0.03)
    assert exact.truncation_error <= 1e-3 * exact.cost_rate


def test_values_block_only_the_jobs_that_find_no_idle_server(engine):
    scenario = one_pool(2, 2, horizon=1000, block_cost=1, patience=1).replace(preemptive=True)
    policy = Constant(Directive(priority=1, values=JobValues(weights=[[1]], tables=[[9, 9]], shares=[[1]])))
    blocked = 2 * 0.4  # Erlang B
    assert exact_cost(scenario, policy).cost_rate == pytest.approx(blocked)
    assert_agrees(
        simulate(scenario, policy, replications=10, engine=engine)[0].operating_cost, 1000 * blocked, precision=0.15
    )


@pytest.mark.parametrize(
    ("scenario", "policy", "why"),
    [
        (NETWORK.replace(preemptive=False), None, "needs `preemptive = true`"),
        (NETWORK.replace(demand={"level": gamma(1, 0.1)}), None, "constant, known arrival rates"),
        (NETWORK.replace(demand={"rates": {"class1": 100, "class3": 100}}), None, "too large to solve exactly"),
        (NETWORK, "fcfs", "more than the numbers of jobs"),
    ],
)
def test_what_cannot_be_solved_is_refused(scenario, policy, why):
    with pytest.raises(InputError, match=why):
        exact_cost(scenario, policy)
