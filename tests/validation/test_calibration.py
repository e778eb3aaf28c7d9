"""The people that there are, and the fitted model against its own log."""

import heapq

import numpy as np
import pandas as pd
import pytest

from psfm_sim import fit, plan

from support import real_data

START = pd.Timestamp("2025-03-03 09:00")


def centre(days=10, agents=6, pause=0, ringing=0):
    """The log of a first-come queue, with a `pause` of that mean after a third of the calls."""
    random, rows = np.random.default_rng(0), []
    for day in range(days):
        free = [(0.0, agent) for agent in range(agents)]
        for time in np.sort(random.uniform(0, 4 * 3600, random.poisson(400))):
            wait, patience, talk = max(free[0][0] - time, 0), random.exponential(240), random.exponential(180)
            start = START + pd.Timedelta(days=day, seconds=time)
            if wait > patience:
                rows.append((start, patience, 0, "Abandoned", None))
                continue
            away = random.exponential(pause) * (random.random() < 1 / 3)
            _, agent = heapq.heapreplace(free, (time + wait + talk + away, free[0][1]))
            rows.append((start - pd.Timedelta(seconds=ringing), wait + ringing, talk, "Answered", f"a{agent}"))
    return pd.DataFrame(rows, columns=["Start", "Wait", "Talk Time", "Outcome", "Agent"])


def test_agents_who_never_leave_are_found_on_duty_throughout():
    log = centre()
    found = fit(log).calibration
    assert (found.agent_hours, found.away) == pytest.approx((24, 0), rel=0.02, abs=0.001)
    assert found.log["abandonment"] == pytest.approx((log.Outcome == "Abandoned").mean())
    assert found.log["mean_wait"] == pytest.approx(log.Wait.mean())
    assert found.warning is None


def test_pauses_between_calls_are_not_duty():
    found = fit(centre(agents=7, pause=150)).calibration
    assert 0.1 < found.away < 50 / 230  # a pause shows only while somebody waits
    with_no_pauses = fit(centre(agents=7)).calibration.log["service_level"]
    assert (
        abs(found.model["service_level"].mean - found.log["service_level"])
        < (with_no_pauses - found.log["service_level"]) / 2
    )


def test_a_model_that_is_far_off_is_called_so(psfm):
    centre(days=3, agents=12, ringing=25).to_csv("in.csv", index=False)
    assert "far from the log" in " ".join(psfm("fit", "in.csv").out.split())
    found = psfm("fit", "in.csv", "--json")
    assert found.json["calibration"]["service_level"]["log"] == 0
    assert "far from the log" in " ".join(found.err.split())
    calibration = fit("in.csv").calibration
    (notice,) = calibration.notices
    assert (notice.topic, notice.severity, notice.message) == ("poor_calibration", "warning", calibration.warning)
    assert notice.value > notice.limit


def test_a_log_that_names_no_agents_has_no_calibration():
    assert fit(centre(days=2).drop(columns="Agent")).to_dict()["calibration"] is None


@pytest.mark.parametrize("month", ["february", "march", "july"])
def test_the_anonymous_bank_within_three_points(month):
    found = fit(real_data(f"anonymous-bank/{month}.txt")).calibration
    for name in ("abandonment", "service_level"):
        assert found.model[name].mean == pytest.approx(found.log[name], abs=0.03)


def teams(seniors, juniors=9, calls=900):
    """Seniors take 150 s and juniors 300 s, and all are equally busy."""
    random = np.random.default_rng(0)
    agent = random.choice(seniors + juniors, calls, p=np.repeat([2, 1], [seniors, juniors]) / (2 * seniors + juniors))
    return pd.DataFrame(
        {
            "Start": START + pd.to_timedelta(np.arange(calls) * 300 / (2 * seniors + juniors), unit="s"),
            "Team": np.where(agent < seniors, "Senior", "Junior"),
            "Agent": [f"a{number}" for number in agent],
            "Handle Time": random.gamma(16, np.where(agent < seniors, 150, 300) / 16),
        }
    )


def test_a_plan_keeps_to_the_people_in_the_log_unless_that_is_lifted(psfm):
    found = fit(teams(1))
    assert plan(found.scenario).servers == {"Junior": 9, "Senior": 1}
    assert "Junior 9, Senior 1. `headcount='any'`" in " ".join(found.notes)
    found.save("teams.toml")
    assert "reaches `max_servers` in 'Junior', 'Senior'" in psfm("plan", "teams.toml").out
    assert plan(fit(teams(1), headcount="any").scenario).servers["Senior"] > 5


@pytest.mark.parametrize("shrinkage", [0.1, 0.2, 0.3, 0.4])
def test_the_limit_leaves_room_for_work_that_cannot_be_lost_whatever_the_shrinkage(shrinkage):
    """One call a minute takes 4.9 minutes. A limit of five servers would allow only 4.5 at 10% shrinkage."""
    log = pd.DataFrame({"Start": START + pd.to_timedelta(np.arange(240), unit="min"), "Handle Time": 294})
    scenario = fit(log.assign(Agent=[f"a{call % 5}" for call in range(240)]), patience="never").scenario
    (servers,) = plan(scenario.adjusted(shrinkage=shrinkage)).servers.values()
    assert 4.9 <= servers < 4.9 + 1 - shrinkage + 1e-9


def test_a_small_pool_is_drawn_towards_its_class_and_a_large_one_hardly():
    def senior_seconds(log):
        return 60 / fit(log).scenario.network.service_rate[1] / log["Handle Time"][log.Team == "Senior"].mean()

    assert senior_seconds(teams(1)) > 1.04
    assert senior_seconds(teams(20, 20, 4000)) == pytest.approx(1, abs=0.005)
