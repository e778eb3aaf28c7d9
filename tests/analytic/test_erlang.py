"""Erlang's formulas against a plain chain, and against the simulator."""

import math

import pytest

from psfm_sim import plan, simulate
from psfm_sim.analytic.erlang import ErlangQueue

from support import assert_agrees
from support.build import one_pool
from support.chains import birth_death


@pytest.mark.parametrize(("rate", "servers", "patience"), [(0.5, 1, math.inf), (9, 10, 2), (300, 280, 5), (4, 0, 1)])
def test_the_queue_is_the_chains(rate, servers, patience):
    state, chain = ErlangQueue(rate, 1, patience).steady_state(servers), birth_death(rate, servers, 1, patience)
    assert (state.held, state.busy, state.service_level) == pytest.approx((chain.queue, chain.busy, 1 - chain.all_busy))


def test_the_service_level_with_abandonment_is_the_simulated_one():
    scenario = one_pool(10, 9, horizon=1020, warm_up=20, patience=1.5, answer_within=0.3)
    level = simulate(scenario, "fcfs", replications=60)[0].overall.service_level
    assert_agrees(level, ErlangQueue(10, 1, 1.5, 0.3).steady_state(9).service_level, precision=0.02)


@pytest.mark.parametrize("rate", [0.2, 7, 150])
def test_a_steady_queue_is_refined_to_its_cheapest_staffing(rate):
    scenario = one_pool(rate, horizon=12, warm_up=10, cost=0.4, patience=2, abandon_cost=6, holding_cost=1)
    best = min(range(200), key=lambda servers: 0.4 * servers + 4 * birth_death(rate, servers, patience=2).queue)
    assert plan(scenario, refine=True, budget=0.2).servers == {"agents": best}
