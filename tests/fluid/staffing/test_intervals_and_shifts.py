"""Intervals, shifts, limits and shrinkage."""

from itertools import product

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings

from psfm_sim import InputError, load_scenario, plan, simulate
from psfm_sim.model.components import Pool
from psfm_sim.model.shifts import heads_behind, servers_from

from support.build import one_pool, steps, uniform, way
from support.strategies import seeds

COSTS = {"cost": 1, "patience": 1, "abandon_cost": 4}


def day(rates, **more):
    return one_pool(
        {"times": [30 * k for k in range(len(rates))], "rates": {"calls": rates}, **more},
        horizon=30 * len(rates),
        **COSTS,
    )


def shift(start, length, pool="agents", **more):
    return {"pool": pool, "start": start, "length": length, **more}


def test_each_interval_gets_its_own_quantile():
    found = plan(day([40, 80, 0], level=uniform(0.5, 1.5)), interval=30)
    assert found.to_dict()["servers"] == {"agents": steps([0, 30, 60], [50, 100, 0])}


def test_lag_plans_for_the_load_of_an_infinite_server_queue():
    scenario = day([100, 0, 0]).replace(
        activities={"answer": {"service": 10}}, classes={"calls": {"abandon_cost": 20.1}}
    )
    counts = plan(scenario, interval=10, lag=True).servers["agents"].counts
    assert counts[3] == pytest.approx(1000 * (1 - np.exp(-3)) * np.exp(-0.5), rel=0.02)


def test_lag_pays_when_demand_moves_within_a_few_service_times():
    scenario = day([50, 100, 150, 100] * 3, shape="linear").replace(activities={"answer": {"service": 10}})
    scenario = scenario.replace(classes={"calls": {"abandon_cost": 40}})
    lagged, plain = (
        simulate(plan(scenario, interval=10, lag=lag).scenario, "fcfs", replications=5) for lag in (True, False)
    )
    assert lagged[0].cost.high < plain[0].cost.low


@pytest.mark.parametrize(("smoothing", "counts"), [(10, (10, 20, 10)), (40, (20, 20, 20))])
def test_smoothing_links_the_intervals(smoothing, counts):
    assert plan(day([10, 20, 10]), interval=30, smoothing=smoothing).servers["agents"].counts == counts


@settings(max_examples=6)
@given(seed=seeds)
def test_shifts_against_every_roster(seed):
    random = np.random.default_rng(seed)
    shifts = {
        "early": shift(0, 60),
        "late": shift(60, 60, cost=70, min_heads=1),
        "long": shift(0, 120, breaks=[{"start": 30, "length": 15}], cost=100, max_heads=3),
    }
    pool = {"shrinkage": random.choice([0, 0.3]), "max_servers": 6}
    scenario = day(random.uniform(0, 5, 4).tolist(), level={"distribution": "empirical", "values": [0.7, 1.2]}).replace(
        shifts=shifts, pools={"agents": pool}
    )
    costs = []
    for heads in product(range(10), range(1, 10), range(4)):
        candidate = scenario.replace(shifts={name: {"heads": count} for name, count in zip(shifts, heads, strict=True)})
        if max(candidate.servers["agents"].counts) <= 6:
            costs.append(plan(candidate).fluid_cost)
    found = plan(scenario)
    assert found.fluid_cost == pytest.approx(min(costs))
    assert found.gap < 1e-6


def test_shrinkage_is_exact():
    for percent, servers in product(range(95), range(60)):
        pool = Pool(shrinkage=percent / 100)
        heads = int(heads_behind(servers, pool))
        assert heads * (100 - percent) >= 100 * servers > (heads - 1) * (100 - percent)
        assert heads_behind(servers_from(servers, pool.servers_per_head), pool) == servers
    scenario = day([21]).replace(pools={"agents": {"shrinkage": 0.3}})
    assert (plan(scenario).servers, plan(scenario).heads, plan(scenario).wages) == ({"agents": 21}, {"agents": 30}, 900)
    assert plan(scenario.replace(shifts={"all": shift(0, 30)})).shifts == {"all": 30}


def test_an_agent_is_not_counted_for_two_skills_at_once():
    second = {
        "classes": {"mail": {}},
        "activities": {"write": way("mail", "agents", 1)},
        "demand": {"rates": {"mail": 7}},
    }
    assert plan(day([10]).replace(shifts={"all": shift(0, 30)}, **second)).shifts == {"all": 17}


def test_uncovered_periods_are_listed_and_the_rest_is_planned():
    found = plan(one_pool(10, horizon=90).replace(shifts={"a": shift(10, 50, breaks=[{"start": 20, "length": 5}])}))
    assert found.shifts == {"a": 10}
    assert [gap[1:] for gap in found.uncovered] == [(0, 10), (30, 35), (60, 90)]


def test_limits_bind_and_a_conflict_is_explained():
    assert plan(day([2, 50]).replace(pools={"agents": {"min_servers": 5, "max_servers": 20}}), interval=30).servers[
        "agents"
    ].counts == (5, 20)
    with pytest.raises(InputError, match="no staffing meets"):
        plan(day([9]).replace(pools={"agents": {"max_servers": 3}}, shifts={"a": shift(0, 30, min_heads=4)}))


def test_a_saved_plan_simulates_at_its_own_wages_and_keeps_names_as_text(psfm):
    day([10, 20]).replace(shifts={"=1+1": shift(0, 60, cost=50), "b": shift(30, 30, cost=20)}).save("a.toml")
    printed = psfm("plan", "a.toml", "-o", "b.toml", "-o", "b.csv", "-o", "b.xlsx", "--json").json
    assert (printed["shifts"], printed["wages"]) == ({"=1+1": 10, "b": 10}, 700)
    result = simulate(load_scenario("b.toml"), replications=2)
    assert (result[0].costs["staffing"].mean, result.fluid_cost) == (700, printed["fluid_cost"])
    assert pd.read_csv("b.csv")["shift"].dropna().tolist() == ["'=1+1", "b"]
    cell = openpyxl.load_workbook("b.xlsx")["Shifts"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert psfm("plan", "a.toml", "-o", "a.toml").refused("also an input")
