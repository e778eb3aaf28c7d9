"""Each kind of target, against a value found another way."""

import numpy as np
import pytest

from psfm_sim import InputError, plan, simulate

from support.build import gamma, one_pool
from support.chains import birth_death

QUICK = {"refine": True, "budget": 2, "workers": 1}


def fewest(is_enough, load):
    return next(servers for servers in range(int(load) + 1, 2 * int(load) + 9) if is_enough(servers))


def test_a_mean_wait():
    found = plan(one_pool(4, service=5, horizon=2000, max_mean_wait=0.5), **QUICK)
    assert found.servers["agents"] == 24 == fewest(lambda n: birth_death(4, n, 5).queue / 4 <= 0.5, 20)
    assert (found.erlang_c.heads, found.erlang_c.wages) == (24, found.wages)


def test_a_mean_wait_that_only_simulation_can_give():
    scenario = one_pool(4, service=gamma(2, 0.5), horizon=600, warm_up=30).replace(targets={"max_mean_wait": 0.4})
    found = plan(scenario, **QUICK)
    enough, fewer = (
        simulate(scenario.with_servers({"agents": found.servers["agents"] - less}), "fcfs", seed=1)[0].overall.mean_wait
        for less in (0, 1)
    )
    assert found.refinement.confirmed
    assert enough.high < 0.4 < fewer.low


@pytest.mark.parametrize("service", [3, gamma(3, 0.5)], ids=["formula", "simulation"])
def test_an_occupancy(service):
    scenario = one_pool(100 / 3, service=service, horizon=400, warm_up=30, service_target=0.8)
    found = plan(scenario.replace(pools={"agents": {"max_occupancy": 0.85}}), **QUICK | {"budget": 4})
    assert (found.servers["agents"], found.refinement.confirmed) == (118, True)
    assert found.refinement.targets[-1].to_dict()["pool"] == "agents"


def test_a_share_of_days_staffs_for_the_day_that_it_must_cover():
    days = [{"rates": {"calls": rate}, "weight": weight} for rate, weight in ((5, 0.8), (10, 0.17), (20, 0.03))]
    scenario = one_pool({"kind": "days", "days": days}, horizon=300, warm_up=10, patience=1, max_abandonment=0.1)
    found = {
        share: plan(scenario.replace(targets={"share_of_days": share}), **QUICK | {"budget": 3}) for share in (0.7, 0.9)
    }
    for share, rate in ((0.7, 5), (0.9, 10)):
        least = fewest(lambda n, rate=rate: birth_death(rate, n, patience=1).queue / rate <= 0.1, rate - 1)
        assert found[share].servers["agents"] in (least, least + 1)  # single days vary about the steady state
        assert found[share].refinement.confirmed
        assert found[share].refinement.targets[0].days.low > share


@pytest.mark.parametrize(("load", "patience"), [(0.3, np.inf), (40, 4), (1000, np.inf), (1000, 4)])
def test_one_long_steady_run_gets_erlangs_number(load, patience):
    leaves = {"patience": patience} if patience < np.inf else {}
    scenario = one_pool(load, horizon=60, answer_within=1e-9, service_target=0.6, **leaves)
    servers = plan(scenario, **QUICK).servers["agents"]
    waiting = [birth_death(load, count, patience=patience).all_busy if count else 1 for count in (servers - 1, servers)]
    assert waiting[0] > 0.4 >= waiting[1]


@pytest.mark.parametrize(
    "change",
    [
        {"targets": {"share_of_days": 1}},
        {"classes": {"calls": {"max_mean_wait": 0}}},
        {"pools": {"agents": {"max_occupancy": 85}}},
    ],
)
def test_a_target_out_of_range_is_refused_by_name(change):
    with pytest.raises(InputError, match=r"share_of_days|max_mean_wait|max_occupancy"):
        one_pool(1).replace(**change)
