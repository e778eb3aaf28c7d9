import numpy as np
import pytest

from psfm_sim import load_policy, load_scenario, simulate

from support.build import one_pool, trace_of, uniform, way


def test_it_dedicates_the_offered_load_and_idles_the_rest():
    trace = trace_of(one_pool(10, 30, patience=1, abandon_cost=1), "psfm")
    assert max(((trace.started <= time) & (trace.ended > time)).sum() for time in trace.started) == 10


@pytest.mark.parametrize(("block_cost", "lost_as"), [(1, "blocked"), (3, "abandoned")])
def test_it_blocks_only_the_classes_that_are_cheaper_to_block(block_cost, lost_as):
    trace = trace_of(one_pool(10, 5, patience=1, abandon_cost=2, block_cost=block_cost), "psfm")
    assert set(trace.outcome) - {"left"} == {"served", lost_as}


def test_a_class_with_a_share_below_one_server_does_not_starve():
    scenario = one_pool({"rates": {"calls": 2.9}}, 3, patience=5, abandon_cost=1, horizon=2000).replace(
        classes={"rare": {"patience": 5, "abandon_cost": 1}},
        activities={"sometimes": way("rare", "agents", 1)},
        demand={"rates": {"rare": 0.05}},
    )
    assert simulate(scenario, "psfm", replications=2)[0].classes["rare"].abandonment.mean < 0.5


@pytest.mark.parametrize(("unit", "every"), [("minute", 15), ("hour", 0.25)])
def test_it_follows_the_rate_every_quarter_of_an_hour(unit, every):
    demand = {"times": [0, every / 3], "rates": {"calls": [50 / every, 500 / every]}}
    scenario = one_pool(demand, 99, every / 10, horizon=2 * every, patience=every, abandon_cost=1)
    trace = trace_of(scenario.replace(time_unit=unit), "psfm")
    busy = [((trace.started <= t) & ~(trace.ended <= t)).sum() for t in (0.99 * every, 1.01 * every)]
    assert busy == [5, 50]


def test_its_cost_approaches_the_fluid_cost_as_the_system_grows():
    base, gaps = load_scenario("discretionary-routing"), []
    for size in (1, 16):
        demand = {"kind": "profile", "rates": {"class1": 20 * size, "class3": 28 * size}}
        scenario = base.replace(horizon=90, warm_up=30, demand=demand)
        result = simulate(scenario.with_servers({"pool1": 50 * size, "pool2": 60 * size}), replications=4)
        gaps.append(result[0].cost.mean / result.fluid_cost - 1)
    assert 0 < gaps[1] < np.minimum(gaps[0] / 2.5, 0.1)


def test_under_announcements_it_blocks_above_the_fluid_queue():
    scenario = one_pool(10, 6, willingness=uniform(0, 2), balk_cost=1, block_cost=9, holding_cost=0.1)
    trace = trace_of(scenario, "psfm")
    assert trace.announced.max() == pytest.approx(4 / 6)  # Q* is 4.8
    assert set(trace_of(scenario.with_servers({"agents": 0}), "psfm").outcome) == {"blocked"}


@pytest.mark.parametrize("rates", ["estimated", "observed"])
def test_only_observed_rates_can_see_the_future(rates):
    past = np.sort(np.random.default_rng(0).uniform(0, 50, 500)).tolist()
    calm, rush = (one_pool(past + [50.0] * more, 40, patience=1, abandon_cost=1) for more in (0, 300))
    starts = [
        trace_of(scenario, f"psfm:rates={rates}").query("started < 50").started.tolist() for scenario in (calm, rush)
    ]
    assert (starts[0] == starts[1]) == (rates == "estimated")


@pytest.mark.parametrize("rates", ["estimated", "rescaled"])
def test_an_estimate_is_never_shown_the_rates_and_closes_in_on_them(rates):
    policy, shown = load_policy("psfm", rates=rates), set()

    class Spy(type(policy)):
        def review(self, observation):
            shown.add(observation.rates)
            return super().review(observation)

    scenario = one_pool(
        {"rates": {"calls": 1}, "level": uniform(500, 1500)}, 1200, warm_up=45, patience=1, abandon_cost=2
    )
    result = simulate(scenario, [Spy(rates=rates), "psfm"], replications=10, workers=1)
    assert shown == {None}
    assert result[0].cost.mean == pytest.approx(result[1].cost.mean, rel=0.005)


def test_where_the_optimum_has_nearly_all_balk_it_does_not_block_them():
    scenario = one_pool(210, 100, willingness=uniform(0, 4), balk_cost=1, block_cost=3, holding_cost=0.5, cost=0)
    assert abs(simulate(scenario, replications=5).fluid_gap(0).mean) < 0.03
