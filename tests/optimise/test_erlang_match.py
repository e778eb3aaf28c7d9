"""A saving is claimed only against Erlang C held to the plan's own targets."""

import pytest

from psfm_sim import load_scenario, plan
from psfm_sim.report.plan_tables import against_erlang_c

from support import known_case
from support.build import one_pool, two_skills, uniform
from support.chains import birth_death

QUICK = {"refine": True, "budget": 4, "workers": 1}


def test_a_weekly_target_gives_no_large_saving_on_erlang_c(psfm):
    printed = psfm(
        "plan", known_case("plans/three-days.toml"), "--refine", "--budget", 4, "--workers", 1, "--json"
    ).json
    rival = printed["erlang_c"]
    assert rival.keys() == {"heads", "wages", "matched_wages"}
    assert rival["wages"] > 1.15 * printed["wages"]
    assert rival["matched_wages"] == pytest.approx(printed["wages"], rel=0.05)


def test_in_one_steady_queue_it_is_the_plan_itself():
    found = plan(load_scenario(known_case("plans/one-queue.toml")).adjusted(shrinkage=0.3), **QUICK)
    assert found.erlang_c.matched_wages == found.erlang_c.wages == found.wages == 20 * 1000
    assert "about the same" in against_erlang_c(found, found.erlang_c.matched_wages)


@pytest.mark.parametrize(("levels", "is_scaled_up"), [([1], False), ([0.6, 1.4], True)])
def test_it_is_scaled_down_for_abandonment_and_up_for_uncertain_demand(levels, is_scaled_up):
    """The truth is the fewest servers with which a chain answers 60% of all callers at once."""

    def level(servers):
        return sum(x * (1 - birth_death(30 * x, servers, patience=0.3).all_busy) for x in levels) / sum(levels)

    demand = {"kind": "days", "days": [{"rates": {"calls": 30 * x}} for x in levels]}
    scenario = one_pool(demand, horizon=105, warm_up=5, patience=0.3, answer_within=0, service_target=0.6)
    rival = plan(scenario, interval=105, **QUICK).erlang_c
    fewest = next(servers for servers in range(1, 99) if level(servers) >= 0.6)
    assert rival.matched_wages == pytest.approx(100 * fewest, abs=100)
    assert (rival.matched_wages > rival.wages) == is_scaled_up


def test_with_one_target_for_all_it_may_pool_the_classes():
    scenario = two_skills((0.2, 0.2), None, targets={"service_target": 0.8}, pools={"both": {"cost": 1}})
    rival = plan(scenario, **QUICK).erlang_c
    assert rival.matched_wages < rival.wages
    assert rival.matched_target.achieved.mean >= 0.8


def test_a_plan_that_is_not_confirmed_claims_no_saving():
    scenario = one_pool({"rates": {"calls": 9}, "level": uniform(0.5, 1.5)}, patience=1, service_target=0.8)
    found = plan(scenario, **QUICK | {"time_limit": 1e-3})
    assert not found.refinement.confirmed
    assert "saves" not in against_erlang_c(found, 2 * found.wages)
