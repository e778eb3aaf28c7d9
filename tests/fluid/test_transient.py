import numpy as np
import pytest

from psfm_sim import InputError, load_scenario, plan, simulate, transient

from support.build import gamma, one_pool

COSTS = {"patience": 2, "abandon_cost": 3, "holding_cost": 1}


def test_it_fills_as_an_infinite_server_queue_and_then_builds_a_queue():
    path = transient(one_pool(100, 60, horizon=10, **COSTS), periods=200)
    time, full = (path.edges[1:] + path.edges[:-1]) / 2, -np.log(0.4)
    assert path.allocation[:, 0] == pytest.approx(np.minimum(100 * (1 - np.exp(-time)), 60), abs=0.2)
    assert path.queue[:, 0] == pytest.approx(np.maximum(80 * (1 - np.exp((full - time) / 2)), 0), abs=0.2)


def test_a_given_control_is_followed_and_checked():
    scenario = one_pool(100, 60, warm_up=50, **COSTS)
    path = transient(scenario, lambda time, rates, servers: servers / 2)
    assert (path.queue[-1, 0], path.lag) == pytest.approx((140, 50 * 30 * 5), rel=1e-3)
    with pytest.raises(InputError, match=r"within its pool's \(14\)"):
        transient(scenario, lambda time, rates, servers: servers + 1)


@pytest.mark.parametrize("preemptive", [False, True])
def test_the_simulation_approaches_it_as_the_system_grows(preemptive):
    base, errors = load_scenario("discretionary-routing"), []
    for size in (2, 50):
        rates = {"class1": [10 * size, 30 * size, 8 * size], "class3": [30 * size, 8 * size, 30 * size]}
        demand = {"kind": "profile", "times": [0, 20, 40], "rates": rates}
        scenario = base.replace(horizon=60, demand=demand, preemptive=preemptive)
        scenario = scenario.with_servers({"pool1": 50 * size, "pool2": 60 * size})
        result, middle = simulate(scenario, replications=8), transient(scenario)
        errors.append(abs(result[0].cost.mean / middle.cost - 1))
    assert errors[1] < min(errors[0], 0.02, 0.2 * abs(result[0].cost.mean / result.fluid_cost - 1))


def test_other_distributions_are_refused_by_name():
    with pytest.raises(InputError, match="'answer' has a gamma"):
        transient(one_pool(1, 1, gamma(1, 2), **COSTS))


@pytest.mark.parametrize(
    ("scenario", "topics"),
    [
        (one_pool(500, **COSTS), {}),
        (one_pool(5, **COSTS), {"small_pools": 5}),
        (one_pool(500, horizon=10, **COSTS), {"short_run": 10}),
        (one_pool({"times": [*range(100)], "rates": {"calls": [400, 600] * 50}}, block_cost=3), {"fast_demand": 0.4}),
        (
            one_pool({"times": [0, 50], "rates": {"calls": [200, 800]}}, patience=24, abandon_cost=3),
            {"long_stays": 0.3},
        ),
    ],
)
def test_section_9_as_notices(scenario, topics):
    assert {notice.topic: notice.value for notice in plan(scenario).advice} == pytest.approx(topics, rel=0.03)


def test_an_announcing_class_with_no_servers_balks():
    assert transient(one_pool(10, 0, willingness=3, balk_cost=2, holding_cost=1)).cost == pytest.approx(2000, rel=0.01)
