"""psfm-plus on days whose demand or staffing changes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psfm_policies._rates import credible_ratio
from psfm_sim import Observation, Scenario, load_policy, load_scenario, plan, simulate
from psfm_sim.control.policy import setting_of
from psfm_sim.engines.replication import Experiment
from psfm_sim.engines.selection import run_replication
from psfm_sim.model.schema.loading import system_of
from psfm_sim.validation.benchmark_cases import load_case

from _changing_networks import changing_networks
from _common import DAILY
from support import assert_at_most
from support.build import gamma, steps, way
from support.strategies import seeds


def extra_share(scenario, rival, replications, policy="psfm-plus"):
    """Return the upper end of the interval for the extra cost over the rival, as a share of the rival's."""
    result = simulate(scenario, [policy, rival], replications=replications, workers=1)
    return result.difference(policy, rival).operating_cost.high / result[rival].operating_cost.mean


@pytest.mark.parametrize("name", DAILY)
def test_on_each_daily_case_it_is_within_3_percent_of_the_best_rival(name):
    case = load_case(f"daily/{name}")
    assert extra_share(load_scenario(name), case.rival, case.replications) < 0.03


def test_in_the_help_centre_it_leaves_e_mail_for_a_quiet_hour():
    assert extra_share(plan("help-centre").scenario, "cmu", 40) < 0.03


@pytest.mark.parametrize("rates", ["observed", "estimated", "rescaled"])
def test_it_keeps_servers_for_calls_whatever_the_source_of_the_rates(rates):
    assert extra_share(load_scenario("blend-step"), "priority", 20, f"psfm-plus:rates={rates}") < -0.3


@pytest.mark.parametrize("size", [1, 4])
def test_a_daily_cycle_does_not_sway_it_when_a_stay_lasts_days(size):
    assert extra_share(load_scenario("wards").scaled(size=size), "threshold", 100) < 0


def test_it_values_convex_costs():
    assert extra_share(load_scenario("x-convex"), "weights", 40) < 0


def blend(calls, servers=30, **top):
    table = {
        "horizon": 600,
        "preemptive": True,
        "classes": {"calls": {"patience": 3, "abandon_cost": 1}, "mail": {"holding_cost": 0.01}},
        "pools": {"agents": {"servers": servers}},
        "activities": {"answer": way("calls", "agents", 4), "reply": way("mail", "agents", 4)},
        "demand": calls if isinstance(calls, dict) else {"rates": {"calls": calls, "mail": 2}},
    }
    return Scenario(table | top)


def test_it_puts_mail_off_only_if_the_schedule_brings_servers_to_clear_it():
    def calls_lost_by_minute_60(later_servers):
        scenario = blend(7, steps([0, 60], [30, later_servers]))
        trace = simulate(scenario, "psfm-plus", replications=5, trace=True)[0].trace
        return ((trace.outcome == "abandoned") & (trace.ended < 60)).sum() / 5

    # Calls alone need 28 of the 30 servers. If mail goes first, calls get 22, and 1.5 are lost each minute.
    assert calls_lost_by_minute_60(60) < 30
    assert calls_lost_by_minute_60(30) > 60


def morning(days, rank):
    """Return the visits that end before minute 100, on the day with this quantile of demand."""
    profiles = [{"times": [0, 100], "rates": {"calls": [7, afternoon], "mail": 2}} for afternoon in days]
    system = system_of(blend({"kind": "days", "days": profiles}))
    experiment = Experiment(system, load_policy("psfm-plus"), "", "compiled", 0, np.array([0, 600.0]), True, rank)
    tally = run_replication(experiment, 0)
    return tally.jobs, tally.visits[tally.visits["ended"] < 100].tobytes()


def test_it_sees_the_distribution_of_the_afternoon_and_not_the_one_that_will_come():
    (quiet_jobs, before_quiet), (busy_jobs, before_busy) = morning([1, 12], 0.1), morning([1, 12], 0.9)
    assert busy_jobs > 2 * quiet_jobs
    assert before_quiet == before_busy
    assert morning([1], 0.5)[1] != morning([12], 0.5)[1]


def test_a_trace_gives_it_no_forecast():
    arrivals = np.sort(np.random.default_rng(0).uniform(0, 100, (2, 500)))

    def morning_starts(*afternoon):
        both = {"calls": [*arrivals[0], *afternoon], "mail": arrivals[1].tolist()}
        scenario = blend({"kind": "trace", "arrivals": both, "interval": 50})
        trace = simulate(scenario, "psfm-plus", replications=1, trace=True)[0].trace
        return trace.started[trace.ended < 100].tolist()

    assert morning_starts() == pytest.approx(morning_starts(*np.linspace(100, 599, 6000)), nan_ok=True)


def first_directive(table, queues):
    """Return the first directive's fields by the name of each activity, with these queues by the name of each class."""
    system, policy = system_of(Scenario(table)), load_policy("psfm-plus")
    network = system.network
    policy.start(setting_of(system, np.random.default_rng(0)))
    waiting, busy = np.array([queues[name] for name in network.classes]), np.zeros(len(network.activities), int)
    seen = Observation(0.0, waiting, busy, system.staffing.counts[0], 0 * waiting, system.demand.mean_at(0))
    directive, order = policy.review(seen), np.argsort(network.activities)
    fields = directive.priority, directive.queue_weight, directive.reserve, directive.min_queue
    return policy.review_every, *(np.broadcast_to(field, len(order))[order] for field in fields)


@settings(max_examples=3)
@given(seed=seeds, money=st.sampled_from([1e-3, 37]))
def test_it_looks_ahead_alike_whatever_the_order_of_the_file_and_the_unit_of_money(seed, money):
    for scenario in list(changing_networks(seed).values())[::5]:
        if scenario.to_dict()["demand"].get("kind") in ("diffusion", "markov"):
            continue  # their covariance is estimated from paths, which are drawn in the order of the file
        table = scenario.to_dict()
        queues = {name: 5 * int(name[1:]) for name in table["classes"]}
        every, priority, weight, *counts = first_directive(table, queues)

        other = scenario.to_dict()
        for part in (*other["classes"].values(), *other["activities"].values()):
            part |= {key: money * part[key] for key in part if key.endswith("_cost")}
        other |= {key: dict(reversed(other[key].items())) for key in ("classes", "pools", "activities")}
        found = first_directive(other, queues)
        assert found[0] == pytest.approx(every)
        np.testing.assert_allclose(
            found[1:3], money * np.array([priority, weight]), atol=1e-5 * money * abs(priority).max()
        )
        np.testing.assert_array_equal(found[3:], counts)


@pytest.mark.parametrize("preemptive", [False, True])
def test_it_looks_ahead_in_seconds_as_in_minutes(preemptive):
    def cost(time_unit, minute):
        table = {
            "time_unit": time_unit,
            "horizon": 240 * minute,
            "drain": True,
            "preemptive": preemptive,
            "classes": {"calls": {"patience": 3 * minute, "abandon_cost": 5}, "mail": {"holding_cost": 0.01 / minute}},
            "pools": {"agents": {"servers": steps([0, 100 * minute], [20, 17])}},
            "activities": {"a": way("calls", "agents", 4 * minute), "b": way("mail", "agents", 6 * minute)},
            "demand": {"times": [0, 120 * minute], "rates": {"calls": [4.5 / minute, 1 / minute], "mail": 1 / minute}},
        }
        return simulate(Scenario(table), "psfm-plus", replications=3)[0].operating_cost.mean

    assert cost("second", 60) == pytest.approx(cost("minute", 1), rel=1e-6)


def test_estimated_rates_count_for_as_much_as_demand_is_uncertain():
    def ratio(level):
        system = system_of(blend({"rates": {"calls": 5, "mail": 2}, "level": level}))
        estimate = credible_ratio(setting_of(system, np.random.default_rng(0)), 10)
        return [estimate(Observation(time, *[None] * 3, np.array(seen), None)) for time, seen in counts][-1]

    counts = [(0, [0, 0]), (10, [70, 20])]
    # A gamma level of shape 25 is conjugate to Poisson counts, so its posterior mean is (25 + seen) / (25 + expected).
    assert ratio(gamma(1, 0.2)) == pytest.approx([95 / 75, 1], rel=0.005)
    assert ratio(gamma(1, 0.001)) == pytest.approx([1, 1], rel=0.005)


@settings(max_examples=2)
@given(seed=seeds)
def test_every_drain_ends(seed):
    for scenario in list(changing_networks(seed).values())[seed % 3 :: 3]:
        assert simulate(scenario.replace(drain=True), "psfm-plus", replications=1)[0].overall.left.mean == 0


@pytest.mark.parametrize("period", [50, 400, 2000])
@pytest.mark.parametrize("preemptive", [False, True])
def test_it_keeps_the_network_of_rybko_and_stolyar_stable_when_demand_cycles(preemptive, period):
    ways = {
        "a": way("a", "one", 0.1, next={"b": 1}),
        "b": way("b", "two", 0.7),
        "c": way("c", "two", 0.1, next={"d": 1}),
        "d": way("d", "one", 0.7),
    }
    times = np.arange(0, 8000, period / 2).tolist()
    rates = [1.15, 0.85] * (len(times) // 2)
    table = {
        "horizon": 8000,
        "preemptive": preemptive,
        "classes": {name: {"holding_cost": cost} for name, cost in zip("abcd", (1, 10, 1, 10), strict=True)},
        "pools": {"one": {"servers": 1}, "two": {"servers": 1}},
        "activities": ways,
        "demand": {"times": times, "rates": {"a": rates, "c": rates}},
    }
    result = simulate(Scenario(table), ["psfm-plus", "cmu"], replications=4, workers=1)
    assert_at_most(result["psfm-plus"].overall.left, 160, within=0)  # 1% of the jobs
    assert result["cmu"].overall.left.mean > 500


def test_a_drain_keeps_no_server_for_calls_that_can_no_longer_come():
    demand = {"times": [0, 120], "rates": {"calls": [1, 4.4], "mail": [3, 3]}}
    classes = {"calls": {"patience": 1, "abandon_cost": 9}, "mail": {"holding_cost": 0.01}}
    ways = {name: {"class": name, "pool": "all", "service": 5} for name in classes}
    table = {"classes": classes, "pools": {"all": {"servers": 20}}, "activities": ways, "demand": demand}
    scenario = Scenario({"horizon": 240, "drain": True, **table})
    trace = simulate(scenario, "psfm-plus", replications=3, trace=True)[0].trace
    for _, run in trace.groupby("replication"):
        last_start = run.started.max()
        assert last_start > 280
        assert ((run.started <= last_start) & (run.ended > last_start)).sum() == 20


def test_with_preemption_and_convex_costs_a_slow_helper_is_used_without_a_threshold():
    result = simulate(changing_networks(1226)["convex 5"], ["psfm-plus", "weights"], replications=6)
    extra, cost = result.difference(0, 1).operating_cost, result[1].operating_cost.mean
    assert_at_most(extra, 0, within=0.03 * cost)


def test_cheap_patient_work_is_not_served_at_the_cost_of_the_impatient_stages_that_it_feeds():
    result = simulate(changing_networks(1227)["stages 8"], ["psfm-plus", "fcfs"], replications=4)
    assert result[0].operating_cost.high < result[1].operating_cost.low / 2


def test_with_preemption_patient_work_is_not_held_back_from_idle_servers():
    assert extra_share(changing_networks(1227)["stages 8"], "cmu", 6) < 0.03


def test_small_pools_set_no_capacity_aside_that_makes_the_day_look_overloaded():
    assert extra_share(changing_networks(1227)["shifts 6"], "cmu", 40) < 0
