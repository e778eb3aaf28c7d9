"""Redials, full queues, timed overflow and chat, in the fluid models and in plans."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import optimize, stats

from psfm_sim import FluidModel, allocate, load_policy, plan, run, simulate, transient
from psfm_sim.model.schema.loading import system_of

from support import assert_agrees
from support.build import gamma, one_pool, two_skills, uniform, way
from support.chains import birth_death
from support.strategies import random_network, seeds, with_call_centre_features

REDIAL = {"chance": 0.4, "after": 3}
COSTS = {"abandon_cost": 2, "holding_cost": 1}


def test_redials_are_a_fixed_point():
    attempts = optimize.fixed_point(lambda total: 130 + 0.4 * (total - 100), 130)
    found = allocate(one_pool(130, 100, patience=2, redial=REDIAL, **COSTS))
    assert found.redials["calls"] == pytest.approx(attempts - 130)
    assert found.abandoned["calls"] == found.queue["calls"] / 2 == pytest.approx(attempts - 100)
    assert found.cost_rate == pytest.approx(4 * (attempts - 100))


@pytest.mark.parametrize(
    "keys",
    [
        {"patience": 2, "redial": REDIAL},
        {"patience": gamma(2, 0.4), "redial": REDIAL},
        {"patience": 2, "holding_power": 1.5, "redial": REDIAL},
        {"patience": 3, "willingness": 1, "balk_cost": 1, "redial": REDIAL},
        {"patience": 2, "queue_limit": 200},
        {"patience": 2, "queue_limit": 200, "block_cost": 9, "redial": REDIAL},
        {"patience": uniform(0, 2), "queue_limit": 200, "redial": REDIAL},
        {"queue_limit": 200, "redial": REDIAL},
    ],
    ids=",".join,
)
def test_a_large_centre_is_as_the_fluid_model_says(keys):
    scenario = one_pool(1300, 1000, horizon=90, warm_up=50, **COSTS, **keys)
    fluid, result = allocate(scenario), simulate(scenario, "fcfs", replications=3)[0]
    simulated = result.overall
    assert simulated.mean_queue.mean == pytest.approx(fluid.queue["calls"], rel=0.05)
    assert result.operating_cost.mean == pytest.approx(40 * fluid.cost_rate, rel=0.06)
    for name in ("redials", "abandoned", "blocked", "balked"):
        assert getattr(simulated, name).mean / 40 == pytest.approx(getattr(fluid, name)["calls"], rel=0.05, abs=4), name


def test_overflow_alone_makes_every_job_wait():
    scenario = one_pool(500, 1000, horizon=40, warm_up=10, patience=2, redial=REDIAL, **COSTS)
    scenario = scenario.replace(activities={"answer": {"min_wait": 0.5, "service": 1.5}})
    result = simulate(scenario, "fcfs", replications=5)
    assert_agrees(result[0].cost, result.fluid_cost, precision=0.02)
    assert_agrees(result[0].utilisation["agents"], allocate(scenario).allocation["answer"] / 1000, precision=0.03)


@settings(max_examples=60)
@given(seeds)
def test_flows_balance_and_the_cost_adds_up(seed):
    network, random = with_call_centre_features(random_network(seed), seed).network, np.random.default_rng(seed)
    rates = random.uniform(0, 9, len(network.classes))
    found = FluidModel(network).solve(rates, random.uniform(0, 9, len(network.pools)))
    routed, served = (part @ (found.allocation * network.service_rate) for part in (network.routing, network.incidence))
    assert rates + routed + found.redials == pytest.approx(served + found.abandoned + found.blocked, abs=1e-6)
    assert (found.queue <= network.queue_limit + 1e-9).all()
    assert min(found.blocked.min(), found.abandoned.min()) > -1e-9


@pytest.mark.parametrize(
    ("keys", "penalty"),
    [
        ({}, 2),
        ({"redial": {"chance": 0.6, "after": 3}}, 5),
        ({"queue_limit": 0, "block_cost": 8}, 8),
        ({"queue_limit": 5}, 2),
    ],
)
def test_the_plan_is_the_newsvendors_for_the_true_penalty(keys, penalty):
    scenario = one_pool({"rates": {"calls": 1000}, "level": gamma(1, 0.2)}, patience=1, abandon_cost=2, **keys)
    assert plan(scenario).servers["agents"] == pytest.approx(stats.gamma.ppf(1 - 1 / penalty, 25, scale=40), abs=1.5)


def test_an_expensive_full_queue_is_planned_as_brute_force_says():
    demand = {"rates": {"calls": 60}, "level": gamma(1, 0.3)}
    scenario = one_pool(demand, patience=1, abandon_cost=1.5, queue_limit=6, block_cost=6, redial=REDIAL)
    costs = {count: plan(scenario.with_servers({"agents": count})).fluid_cost for count in range(65, 90)}
    assert plan(scenario).servers["agents"] == min(costs, key=costs.get)


def test_the_orbit_follows_a_large_simulation_through_a_surge():
    demand = {"times": [0, 10, 20], "rates": {"calls": [800, 1500, 800]}}
    scenario = one_pool(demand, 1000, horizon=40, patience=1, redial={"chance": 0.7, "after": 5}, **COSTS)
    fluid = transient(scenario, lambda _, __, servers: servers, periods=8)
    paths = simulate(scenario, "fcfs", replications=8, periods=8).path_table().set_index("measure")["mean"]
    assert paths["queue"].to_numpy() == pytest.approx(fluid.queue[:, 0], rel=0.05, abs=12)
    fresh = np.repeat([800, 1500, 800, 800], 2)
    assert paths["entering"].to_numpy() == pytest.approx(fresh + fluid.orbit[:, 0] / 5, rel=0.02)
    assert fluid.queue[4, 0] > 200  # when the fresh calls alone would leave servers idle


def chat(**pool):
    scenario = one_pool(6, service=10, horizon=600, warm_up=120, service_target=0.8)
    return scenario.replace(pools={"agents": {"concurrency": 3} | pool})


def test_six_chats_a_minute_need_23_heads():
    found = plan(chat(), refine=True, budget=2)
    assert (found.heads, found.servers, found.wages) == ({"agents": 23}, {"agents": 69}, 23 * 480)
    assert found.erlang_c.heads == found.total_heads == 23
    assert plan(chat(shrinkage=0.3), refine=True, budget=2).total_heads == 33


def test_chat_on_shifts_is_refined_in_whole_heads():
    shifts = {"all": {"pool": "agents", "start": 0, "length": 600}}
    scenario = chat().replace(shifts=shifts, activities={"answer": {"service": gamma(10, 0.999)}})
    found = plan(scenario, refine=True, budget=4, workers=1)
    assert (found.shifts, found.refinement.confirmed) == ({"all": 23}, True)


@pytest.mark.parametrize("options", [{}, {"interval": 50}, {"interval": 50, "smoothing": 1}])
def test_a_chat_plan_is_that_of_heads_who_are_three_times_as_quick(options):
    demand = {"times": [0, 50], "rates": {"calls": [6, 9]}, "level": gamma(1, 0.2)}
    slow = one_pool(demand, service=9, patience=2, abandon_cost=9).replace(
        pools={"agents": {"concurrency": 3, "max_servers": 80}}
    )
    quick = one_pool(demand, service=3, patience=2, abandon_cost=9).replace(pools={"agents": {"max_servers": 26}})
    ours, theirs = plan(slow, **options), plan(quick, **options)
    assert (ours.heads, ours.fluid_cost) == (theirs.heads, pytest.approx(theirs.fluid_cost))


def test_trunks_are_sized_by_erlang_b():
    found = plan(
        one_pool(10, horizon=300, warm_up=20, queue_limit=0, max_abandonment=0.01), refine=True, budget=4, workers=1
    )
    assert found.servers["agents"] == next(n for n in range(10, 30) if birth_death(10, n, room=0).full <= 0.01)


def test_a_target_is_not_left_to_a_cheap_team_that_may_answer_only_when_it_is_too_late():
    scenario = one_pool(5, service=4, horizon=300, warm_up=40, patience=5, service_target=0.8).replace(
        pools={"backup": {"cost": 0.8}}, activities={"late": way("calls", "backup", 4, min_wait=1)}
    )
    found = plan(scenario, refine=True, budget=6, workers=1)
    alone = plan(scenario.replace(pools={"backup": {"servers": 0}}), refine=True, budget=3, workers=1)
    assert found.refinement.confirmed
    assert found.wages <= alone.wages * 1.04
    assert found.erlang_c.to_dict() == alone.erlang_c.to_dict()


def test_weights_sets_and_tunes_overflow():
    scenario = two_skills().with_servers({"cheap": 11, "both": 6})
    visits = (
        simulate(scenario, "weights:min_wait=0.25", replications=1, trace=True)[0]
        .trace.groupby("activity")["wait"]
        .min()
    )
    assert (visits["help"], visits["b"]) == (pytest.approx(0.25), 0)
    assert "min_wait" in [tunable.option for tunable in load_policy("weights").tunables(scenario.network)]
    timed = scenario.replace(activities={"help": {"min_wait": 0.1}}).network
    assert [(k.key, k.least) for k in load_policy("weights").tunables(timed) if k.option == "min_wait"] == [
        ("help", 0.1)
    ]


def test_scaling_keeps_the_fluid_cost_in_proportion():
    scenario = one_pool(13, 10, patience=2, queue_limit=4, redial=REDIAL, **COSTS)
    scenario = scenario.replace(activities={"answer": {"min_wait": 0.1}})
    assert plan(scenario.scaled(size=10, speed=4)).fluid_cost == pytest.approx(10 * plan(scenario).fluid_cost)


def test_the_report_has_callers_beside_attempts_and_counts_people():
    scenario = (
        chat()
        .replace(clock="09:00", classes={"calls": {"patience": 2, "redial": REDIAL, **COSTS}})
        .with_servers({"agents": 57})
    )
    report = run(scenario, replications=4, workers=1)
    table = report.interval_table()
    assert "Callers finally lost" in report.html()
    assert set(table["scheduled"]) == set(table["on_duty"]) == {19}
    assert table["redials"].sum() == pytest.approx(report.simulation.ranking[0].overall.redials.mean)
    assert math.isclose(system_of(scenario).wages, 19 * 480)


def test_run_plans_e_mail_under_demand_with_no_bound():
    demand = {"rates": {"calls": 5}, "level": gamma(1, 0.1)}
    report = run(one_pool(demand, service=4, horizon=480, holding_cost=0.1), budget=2, replications=4, workers=1)
    assert 20 < report.plan.servers["agents"] < 27


def test_overflow_gets_nothing_where_nobody_may_wait():
    scenario = one_pool(6, 9, patience=2, queue_limit=0, **COSTS).replace(activities={"answer": {"min_wait": 0.1}})
    found = allocate(scenario)
    assert (found.allocation["answer"], found.blocked["calls"], found.abandoned["calls"]) == (0, 6, 0)
    assert plan(scenario.with_servers({"agents": None})).servers["agents"] == 0


def test_redials_after_closing_set_no_target_for_their_interval():
    day = {"times": [0, 120], "rates": {"calls": [1, 0]}}
    centre = one_pool(day, None, 4, horizon=240, patience=2, redial={"chance": 0.6, "after": 30}, service_target=0.8)
    found = plan(centre.replace(targets={"each_interval": True}), interval=60, refine=True, budget=1)
    assert found.refinement.confirmed
    assert [not math.isnan(each.achieved.mean) for each in found.refinement.targets] == [True, True, False, False]
    assert system_of(found.scenario).staffing.at(np.array([200.0])).sum() == 0


def test_a_pool_is_as_large_as_it_is_while_open():
    day = one_pool({"times": [0, 30], "rates": {"calls": [40, 0]}}, horizon=90, patience=1, abandon_cost=9)
    assert [notice.value for notice in plan(day, interval=30).advice if notice.topic == "small_pools"] == [40]
