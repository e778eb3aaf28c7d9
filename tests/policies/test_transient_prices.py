"""The programme that psfm-plus solves at each review, against SciPy and against the pointwise model."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

from psfm_policies.psfm_plus.parameters import Parameters
from psfm_policies.psfm_plus.standard import standard_form
from psfm_policies.psfm_plus.transient import Steps, plan_for
from psfm_sim import FluidModel
from psfm_sim.model.schema.loading import system_of

from _networks import SHAPES, small_network
from support.strategies import seeds

# Without the terms that stand for chance, the programme is the LP of the fluid model.
FLUID = replace(Parameters(), congestion=1e-4, patient_congestion=0, discount=1)


def drawn(seed, count):
    """Return a network with losses, and steps whose load runs from light to heavy."""
    random = np.random.default_rng(seed)
    scenario = small_network(random.choice(list(SHAPES)), 1, random)
    standard, system = standard_form(scenario.network), system_of(scenario)
    rates = system.demand.mean_at(0)[standard.classes] * standard.time * random.uniform(0.5, 1.6, (count, 1))
    servers = np.tile(system.staffing.counts[0, standard.pools], (count, 1)).astype(float)
    return standard, Steps(random.uniform(0.5, 4, count), rates, servers, servers[0]), random


def least_cost(network, steps, backlog):
    """Solve the implicit steps of (9) with SciPy. The variables of each step are X, Q and Y."""
    (classes, activities), count = network.incidence.shape, len(steps.lengths)
    queue, lengths = np.eye(classes, activities + 2 * classes, activities), np.diag(steps.lengths)
    leaving = np.hstack([network.input_output, np.diag(network.abandon_rate), np.eye(classes)])
    balance = np.kron(np.eye(count) - np.eye(count, k=-1), queue) + np.kron(lengths, leaving)
    totals = lengths @ steps.rates + np.outer(np.eye(count)[0], backlog)
    waiting = network.holding_cost + network.abandon_rate * network.abandon_cost
    cost = np.concatenate([network.activity_cost, waiting, np.minimum(network.block_cost, 1e6)])
    capacity = np.kron(np.eye(count), np.pad(network.capacity_use, ((0, 0), (0, 2 * classes))))
    return linprog(np.kron(steps.lengths, cost), capacity, steps.servers.ravel(), balance, totals.ravel()).fun


@settings(max_examples=20)
@given(seed=seeds)
def test_a_jobs_price_is_what_one_more_job_costs_in_the_lp(seed):
    standard, steps, random = drawn(seed, 5)
    backlog = random.uniform(5, 30, len(standard.classes))
    prices = plan_for(standard, steps, backlog, True, FLUID).job_price[0]
    cost = least_cost(standard.network, steps, backlog)
    for price, job in zip(prices, np.eye(len(backlog)), strict=True):
        # The cost is convex, so its slope lies between the differences on either side.
        below, above = (sign * (least_cost(standard.network, steps, backlog + sign * job) - cost) for sign in (-1, 1))
        assert below - 0.03 * prices.max() - 0.01 < price < above + 0.03 * prices.max() + 0.01


@settings(max_examples=20)
@given(seed=seeds)
def test_one_endless_step_is_the_pointwise_problem(seed):
    standard, steps, _ = drawn(seed, 1)
    network, rates = standard.network, 2.5 * steps.rates
    plan = plan_for(standard, steps._replace(lengths=np.array([np.inf]), rates=rates), 0 * rates[0], True, FLUID)
    blocking = np.where(np.isfinite(network.block_cost), network.block_cost, 0)
    cost = plan.queue[0] @ standard.records.classes["linear_cost"] + plan.blocked[0] @ blocking
    assert cost == pytest.approx(FluidModel(network).solve(rates[0], steps.servers[0]).cost_rate, rel=0.03)
