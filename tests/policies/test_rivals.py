import pytest

from psfm_sim import check_policy, load_policy, load_scenario
from psfm_sim.control.lookup import policy_names

from support.build import trace_of, traced


@pytest.mark.parametrize("name", [*policy_names(), "psfm:rates=estimated", "psfm-plus:rates=rescaled"])
def test_each_built_in_keeps_the_contract_and_runs_compiled(name):
    result = check_policy(name)
    assert (result.engine, result.skipped) == ("compiled", ())


@pytest.mark.parametrize(
    ("policy", "first"),
    [
        ("fcfs", "old"),
        ("priority", "old"),
        ("priority:order=patient>dear", "patient"),
        ("cmu", "dear"),
        ("cmu-theta", "patient"),
        ("longest-queue", "many"),
        ("max-weight", "quick"),
        ("queue-ratio:ratios=1/1/0.1/1/1", "patient"),
    ],
)
def test_who_is_served_first(policy, first):
    arrivals = {"old": [0], "dear": [0.5], "patient": [0.5], "many": [0.5] * 3, "quick": [0.5]}
    ways = {name: (name, "one", 0.25 if name == "quick" else 1) for name in arrivals}
    classes = {name: {"holding_cost": 1, "patience": 1e6} for name in arrivals}
    classes |= {"dear": {"holding_cost": 9, "patience": 1e6}, "patient": {"holding_cost": 1, "patience": 1e8}}
    scenario = traced(arrivals, {"one": {"times": [0, 1], "counts": [0, 1]}}, ways, classes)
    assert trace_of(scenario, policy).sort_values("started")["class"].iloc[0] == first


def test_max_weight_waits_for_a_long_queue_downstream():
    ways = {"a": ("A", "one", 1, {"B": 1}), "b": ("B", "two", 5)}
    trace = trace_of(traced({"A": [1], "B": [0, 0, 0]}, {"one": 1, "two": 1}, ways), "max-weight")
    assert trace.query("`class` == 'A'").started.tolist() == [5]


@pytest.mark.parametrize(("options", "helped"), [("overflow=1", 2), ("overflow=2", 1), ("overflow=1,reserve=1", 1)])
def test_threshold_overflows_and_reserves(options, helped):
    ways = {"own": ("A", "one", 10), "help": ("A", "two", 50), "other": ("B", "two", 1)}
    trace = trace_of(traced({"A": [0, 1, 2], "B": []}, {"one": 1, "two": 2}, ways), f"threshold:{options}")
    assert (trace.activity == "help").sum() == helped


@pytest.mark.parametrize(("policy", "started"), [("cmu", [0, 1]), ("cmu:assignment=true", [0, 0])])
def test_an_assignment_finds_room_where_a_greedy_rule_does_not(policy, started):
    ways = {"fast": ("A", "one", 1), "slow": ("A", "two", 1.25), "only": ("B", "one", 2)}
    classes = {name: {"holding_cost": 1} for name in "AB"}
    scenario = traced({"A": [0], "B": [0]}, {"one": 1, "two": 1}, ways, classes, preemptive=True)
    assert trace_of(scenario, policy).started.tolist() == started


@pytest.mark.parametrize(("options", "start"), [("idles=true", 5), ("idles=false", 1), ("weighted=true", 1)])
def test_max_pressure_holds_work_back_unless_told_not_to_or_it_is_expensive(options, start):
    ways = {"a": ("A", "one", 1, {"B": 1}), "b": ("B", "two", 5)}
    classes = {"A": {"holding_cost": 3}, "B": {"holding_cost": 1}}
    scenario = traced({"A": [1], "B": [0, 0]}, {"one": 1, "two": 1}, ways, classes, preemptive=True)
    assert trace_of(scenario, f"max-pressure:{options}").query("`class` == 'A'").started.tolist() == [start]


def test_skipping_reviews_at_which_no_rate_has_changed_changes_nothing():
    watching = load_policy("psfm-plus")
    watching.watches_jobs = True
    demand = {"kind": "profile", "times": [0, 30, 52], "rates": {"class1": [9, 30, 12], "class3": [20, 5, 30]}}
    scenario = load_scenario("discretionary-routing").replace(horizon=100, warm_up=0, demand=demand)
    assert trace_of(scenario, watching).equals(trace_of(scenario, "psfm-plus"))
