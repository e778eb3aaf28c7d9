from pathlib import Path

import pytest

from psfm_sim import exact_cost, load_policy, plan, tune

from support.build import one_pool, two_skills

LIMIT = """
from psfm_sim import Directive
from psfm_sim import Policy
from psfm_sim import Tunable

class Limit(Policy):
    def __init__(self, limit=12):
        self.limit = limit

    def review(self, observation):
        return Directive(queue_limit=self.limit)

    def tunables(self, network):
        return [Tunable("limit", self.limit, 5, least=0, whole=True)]
"""
QUEUE = one_pool(9, 8, horizon=500, patience=4, abandon_cost=2, holding_cost=1, block_cost=2).replace(preemptive=True)


def test_tuning_closes_most_of_the_exact_gap_and_its_file_runs_from_anywhere(psfm):
    Path("limit.py").write_text(LIMIT)
    QUEUE.save("queue.toml")
    printed = psfm("tune", "queue.toml", "-p", "limit.py:Limit", "-o", "out/tuned.toml", "--budget", 2, "--json").json
    assert printed["gain"]["mean"] > printed["gain"]["half_width"]
    best, before, after = (exact_cost(QUEUE, p).cost_rate for p in (None, "limit.py:Limit", "out/tuned.toml"))
    assert after - best < (before - best) / 2
    assert load_policy(Path("out/tuned.toml").resolve()).limit == printed["options"]["limit"]


@pytest.mark.parametrize("policy", ["psfm-plus", "threshold", "queue-ratio"])
def test_a_tuned_built_in_loads(psfm, policy):
    assert psfm("tune", "delay-announcement", "-p", policy, "-o", "tuned.toml", "--budget", 0.3).status == 0
    assert psfm("simulate", "delay-announcement", "-p", "tuned.toml", "-n", 1, "--json").json["results"][0]["jobs"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-o", "a.txt"], "end in .toml"),
        (["-o", "a.toml", "-p", "fcfs"], "nothing to tune"),
        (["-o", "a.toml", "--budget", 0], "budget"),
    ],
)
def test_a_bad_request_is_refused_at_once(psfm, arguments, words):
    assert psfm("tune", "erlang-a", *arguments).refused(words)


def test_a_change_that_cannot_help_is_not_called_an_improvement():
    # With one class and one pool, the ratios change no decision.
    tuned = tune(QUEUE.replace(preemptive=False, horizon=20), "queue-ratio", budget=0.3)
    assert (tuned.improved, tuned.options, tuned.gain.mean) == (False, {}, 0)


def test_a_rival_wins_where_the_policys_own_options_cannot_help(psfm):
    rival = """
    def rivals(self, network):
        return ["fcfs", "psfm-plus:review=100"]
"""
    Path("stuck.py").write_text(LIMIT.replace("queue_limit=self.limit", "queue_limit=40") + rival)
    QUEUE.save("queue.toml")
    printed = psfm("tune", "queue.toml", "-p", "stuck.py:Limit", "-o", "tuned.toml", "--budget", 1, "--json").json
    assert (printed["policy"], printed["options"], printed["improved"]) == ("psfm-plus", {"review": 100}, True)
    assert exact_cost(QUEUE, "tuned.toml").cost_rate == pytest.approx(exact_cost(QUEUE).cost_rate, rel=0.01)


HOARDER = """
from psfm_sim import *

class Hoarder(Policy):
    def __init__(self, reserve=1):
        self.reserve = reserve

    def review(self, observation):
        return Directive(reserve=self.reserve)

    def tunables(self, network):
        return [Tunable("reserve", self.reserve, 2, least=0, whole=True)]
"""


def test_a_candidate_that_cannot_drain_is_bad_and_the_search_goes_on(tmp_path):
    """A reserve of all three servers starts nobody. With none in reserve, the queue is shortest."""
    (tmp_path / "hoarder.py").write_text(HOARDER)
    scenario = one_pool(1.5, 3, horizon=60, drain=True, holding_cost=1)
    tuned = tune(scenario, f"{tmp_path / 'hoarder.py'}:Hoarder", budget=1, workers=1)
    assert (tuned.improved, tuned.options) == (True, {"reserve": 0})


def test_so_does_a_search_for_staffing_and_routing_together(tmp_path):
    (tmp_path / "hoarder.py").write_text(HOARDER)
    scenario = two_skills((0.3, 0.1), 0.5, horizon=60, drain=True).with_servers({"both": 2})
    assert plan(
        scenario, tune=True, policy=f"{tmp_path / 'hoarder.py'}:Hoarder", budget=2, workers=1
    ).refinement.confirmed
