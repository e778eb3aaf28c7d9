"""psfm-plus where a queue is limited, or where callers redial."""

import pytest

from psfm_sim import Directive, Policy, Scenario, simulate

from support import assert_at_most
from support.build import steps, way


def blend(calls, mail, rates, servers, **top):
    table = {
        "horizon": 600,
        "classes": {"calls": calls, "mail": mail},
        "pools": {"agents": {"servers": servers}},
        "activities": {"answer": way("calls", "agents", 5), "reply": way("mail", "agents", 5)},
        "demand": {"rates": dict(zip(("calls", "mail"), rates, strict=True))},
    }
    return Scenario(table | top)


def limited_mail(**top):
    """Mail is cheap to keep waiting, but only four items can wait, and it is dear to turn one away."""
    mail = {"holding_cost": 0.005, "queue_limit": 4, "block_cost": 40}
    return blend({"patience": 1, "abandon_cost": 8}, mail, (0.5, 0.5), 5, **top)


class MailFrom(Policy):
    """Mail goes first from this length of queue."""

    def __init__(self, queue):
        self.queue = queue

    def review(self, observation):
        return Directive(priority=[self.queue - 0.5, 0], queue_weight=[0, 1])


def test_with_preemption_and_a_limited_queue_it_is_level_with_the_better_fixed_priority():
    rules = {"ours": "psfm-plus", "mail first": MailFrom(1), "calls first": MailFrom(99)}
    result = simulate(limited_mail(preemptive=True), rules, replications=40, workers=1)
    better = min(list(rules)[1:], key=lambda rule: result[rule].operating_cost.mean)
    assert_at_most(
        result.difference("ours", better).operating_cost, 0, within=0.05 * result[better].operating_cost.mean
    )


def test_it_keeps_no_reserve_that_makes_a_limited_queue_overflow():
    result = simulate(limited_mail(), {"ours": "psfm-plus", "rule": MailFrom(2)}, replications=40, workers=1)
    assert_at_most(result.difference(0, 1).operating_cost, 0, within=0.05 * result[1].operating_cost.mean)


@pytest.mark.parametrize("preemptive", [False, True])
def test_in_overload_it_leaves_no_server_idle_for_callers_who_redial(preemptive):
    calls = {"patience": 1, "abandon_cost": 7, "holding_cost": 0.5, "redial": {"chance": 0.5, "after": 20}}
    scenario = blend(calls, {"holding_cost": 0.13}, (2.5, 2), steps([0, 300], [18, 24]), preemptive=preemptive)
    result = simulate(scenario, ["psfm-plus", "cmu-theta"], replications=10, workers=1)
    assert_at_most(result.difference(0, 1).operating_cost, 0, within=0.05 * result[1].operating_cost.mean)
