"""Servers on duty average heads × (1 − shrinkage), and one who comes and goes gains no overtime."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psfm_sim import InputError, Scenario, load_scenario, plan, run, simulate

from support import known_case
from support.build import fixed, one_pool, steps, trace_of, way


def swamped(servers, service, horizon=480, **pool):
    """Work is always waiting, so every server on duty is busy."""
    jobs = int(2 * np.max(servers if np.isscalar(servers) else servers["counts"]) * horizon / 2) + 50
    return one_pool([0] * jobs, service=service, horizon=horizon).replace(pools={"agents": pool | {"servers": servers}})


def busy_time(trace, horizon):
    return (trace["ended"].fillna(horizon) - trace["started"]).sum()


def test_a_lone_server_leaves_after_the_job_in_hand_and_stays_away_for_the_whole_absence(engine):
    """Nine minutes are due from 10.5 and from 40.5. The first starts at 12, and the second at 41."""
    trace = trace_of(swamped(0.7, fixed(4), horizon=60, shrinkage=0.3), engine=engine)
    assert trace["started"].dropna().tolist() == pytest.approx([0, 4, 8, 21, 25, 29, 33, 37, 50, 54, 58])


@settings(max_examples=40)
@given(
    heads=st.integers(1, 9),
    shrinkage=st.sampled_from([0.05, 0.3, 0.5, 0.9]),
    concurrency=st.sampled_from([1, 1, 3]),
    service=st.sampled_from([2, 7, 45]),
    preemptive=st.booleans(),
)
def test_the_work_done_is_that_of_the_mean_servers(heads, shrinkage, concurrency, service, preemptive):
    servers, horizon = round(heads * (1 - shrinkage) * concurrency, 9), 6000
    scenario = swamped(servers, fixed(service), horizon, shrinkage=shrinkage, concurrency=concurrency)
    result = simulate(scenario.replace(preemptive=preemptive), "fcfs", replications=1, trace=True)[0]
    work = result.overall.served.mean * service
    assert work == pytest.approx(servers * horizon, abs=(np.ceil(servers) + concurrency) * service)
    assert (result.utilisation["agents"].mean, result.overtime["agents"].mean) == pytest.approx((1, 0))


def test_an_absence_that_a_shift_end_cuts_short_is_taken_on_the_next_shift(engine):
    """Two hours at 0.5 owe 60 minutes, none of which can be taken during a job of two hours."""
    scenario = swamped(steps([0, 120, 200], [0.5, 0, 1]), fixed(120), shrinkage=0.5)
    assert trace_of(scenario, engine=engine)["started"].dropna().tolist() == pytest.approx([0, 260, 380])


def test_six_people_put_four_or_five_on_duty_and_4_2_on_average():
    scenario = load_scenario(known_case("plans/six-people.toml"))
    report = run(scenario, "fcfs", replications=30)
    assert report.interval_table()["on_duty"].tolist() == pytest.approx([4.2] * 16)
    assert report.simulation[0].overall.service_level.low > 0.6

    endless = {"patience": None}
    flooded = scenario.replace(
        classes={"sales": endless, "billing": endless},
        activities={name: {"service": fixed(0.1)} for name in scenario.network.activities},
        demand={"kind": "trace", "arrivals": {"sales": [0] * 30_000, "billing": [0] * 30_000}},
    )
    trace = trace_of(flooded).dropna(subset="started")
    assert busy_time(trace, 480) / 480 == pytest.approx(4.2, abs=1e-3)
    busy = [((trace["started"] <= time) & ~(trace["ended"] <= time)).sum() for time in np.arange(0.55, 480, 1.3)]
    assert np.isin(busy, [4, 5]).mean() > 0.98  # but for the seconds in which one finishes a job before leaving


@pytest.mark.parametrize("how", [{}, {"interval": 30}, {"interval": 30, "refine": True, "budget": 1}])
def test_a_plan_loses_nobody_to_rounding(how, tmp_path):
    names = "abc"
    scenario = Scenario(
        {
            "horizon": 60,
            "classes": {name: {"patience": 2, "abandon_cost": 20} for name in names},
            "pools": {name: {"cost": 1, "shrinkage": 0.3} for name in names},
            "activities": {name: way(name, name, 2) for name in names},
            "demand": {"times": [0, 30], "rates": {"a": [0.3, 0.6], "b": [0.6, 1], "c": [2, 1]}},
        }
    )
    found = plan(scenario, **how)
    table = found.table()
    assert table["servers"].tolist() == pytest.approx((0.7 * table["heads"]).tolist())
    assert found.wages == table["heads"].sum() * how.get("interval", 60)
    found.save(tmp_path / "plan.toml")
    again = plan(tmp_path / "plan.toml")
    assert (again.heads, again.servers, again.wages) == (found.heads, found.servers, found.wages)


def test_limits_on_servers_hold_at_all_times_and_the_minimum_wins():
    def planned(rate, **limits):
        pool = {"shrinkage": 0.3, **limits}
        return plan(one_pool(rate, patience=1, abandon_cost=9).replace(pools={"agents": pool})).servers["agents"]

    assert (planned(50, max_servers=22), planned(1, min_servers=22)) == (21.7, 22.4)
    assert planned(1, min_servers=22, max_servers=22) == 22.4


def test_a_fraction_of_a_server_needs_shrinkage():
    with pytest.raises(InputError, match=r"servers.counts\[1\]: must be a whole number in a pool with no `shrinkage`"):
        one_pool(1, steps([0, 5], [2, 1.4]))
