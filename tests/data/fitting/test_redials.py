"""Redials, from logs that the simulator wrote."""

import numpy as np
import pandas as pd
import pytest

from psfm_sim import fit, simulate
from psfm_sim.model.schema.loading import system_of

from support import real_data
from support.build import gamma, one_pool

DAYS, RATE = 20, 2.0


def log_of(redial, customers=10**7, heading="Caller ID", hidden=0.0):
    """Each job is one of so many customers, of whom a share is `hidden`."""
    scenario = one_pool(RATE, 7, 4, horizon=600, patience=2, drain=True, **({"redial": redial} if redial else {}))
    visits = simulate(scenario, "fcfs", replications=DAYS, trace=True)[0].trace
    random, job = np.random.default_rng(0), visits.groupby(["replication", "job"]).ngroup()
    numbers = (5_550_000_000 + random.integers(customers, size=job.max() + 1)).astype(str)
    numbers[random.random(len(numbers)) < hidden] = "Anonymous"
    start = pd.Timestamp("2025-03-03 08:00") + pd.to_timedelta(1440 * visits["replication"] + visits["arrived"], "min")
    columns = {"Call Start": start.dt.round("s"), heading: numbers[job], "Outcome": visits["outcome"].astype(str)}
    seconds = {
        "Wait Time (s)": 60 * visits["wait"],
        "Talk Time (s)": 60 * (visits["ended"] - visits["started"]).fillna(0),
    }
    return pd.DataFrame(columns | seconds).round(dict.fromkeys(seconds, 0)).sort_values("Call Start")


@pytest.mark.parametrize(
    "options",
    [{}, {"customers": 3000, "heading": "customer_id"}, {"hidden": 0.4, "heading": "ANI"}],
    ids=["strangers", "regulars", "some withheld"],
)
def test_the_chance_the_delay_and_the_fresh_demand_come_back(options):
    result = fit(log_of({"chance": 0.6, "after": 10}, **options))
    found, system = result.classes["calls"], system_of(result.scenario)
    assert found.redial_chance == system.network.redial_chance[0] == pytest.approx(0.6, abs=0.03)
    assert found.mean_redial_seconds == pytest.approx(600, rel=0.25)
    assert system.expected_jobs == pytest.approx(600 * RATE, rel=0.02)
    assert found.arrivals - found.redials == pytest.approx(DAYS * system.expected_jobs, rel=0.005)
    assert found.arrivals > 1.15 * DAYS * system.expected_jobs


def test_a_delay_keeps_its_shape():
    (distribution,) = fit(log_of({"chance": 0.5, "after": gamma(20, 0.3)})).scenario.network.redial_after
    assert distribution.quantile(np.array([0.1, 0.9])) == pytest.approx([12.8, 27.9], rel=0.08)


def test_stamps_to_the_minute_hide_no_quick_redial():
    log = log_of({"chance": 0.6, "after": 0.2})
    found = fit(log.assign(**{"Call Start": log["Call Start"].dt.floor("min")}), layout="calls").classes["calls"]
    assert found.redial_chance == pytest.approx(0.6, abs=0.03)


def test_a_number_is_one_caller_however_it_is_written():
    log = log_of({"chance": 0.6, "after": 10})
    forms = ("+1{}{}{}", "({}) {}-{}", "0{} {} {}")
    written = [forms[row % 3].format(text[:3], text[3:6], text[6:]) for row, text in enumerate(log["Caller ID"])]
    assert fit(log.assign(**{"Caller ID": written})).classes["calls"].redial_chance == pytest.approx(0.6, abs=0.03)


def test_regulars_who_never_redial_are_not_taken_to():
    result = fit(log_of(None, customers=1500))
    assert result.classes["calls"].redial_chance is None
    assert any("show no redials" in note for note in result.notes)


@pytest.mark.parametrize("options", [{"redials": "ignore"}, {"columns": {"caller": ""}}, {"patience": "never"}])
def test_redials_can_be_left_in_and_are_then_not_denied(options):
    log = log_of({"chance": 0.6, "after": 10})
    result = fit(log, **options)
    assert system_of(result.scenario).expected_jobs == pytest.approx(len(log) / DAYS, rel=0.005)
    assert not [note for note in result.notes if "redials" in note]


def test_a_few_known_callers_beside_a_switchboard_prove_nothing():
    log = log_of({"chance": 0.6, "after": 10})
    known = log["Outcome"].eq("abandoned").cumsum().le(5) | log["Outcome"].ne("abandoned")
    result = fit(log.assign(**{"Caller ID": log["Caller ID"].where(known, "2025550100")}), columns={"id": ""})
    assert any("are too few to show redials" in note for note in result.notes)


def test_callers_are_followed_from_one_file_into_the_next():
    log = log_of({"chance": 0.6, "after": 10})
    whole, parts = fit(log).classes["calls"], fit([log[::2], log[1::2]]).classes["calls"]
    assert parts.redials == pytest.approx(whole.redials, rel=0.01)


def test_the_anonymous_bank_has_redials():
    result = fit(real_data("anonymous-bank") / "february.txt")
    assert 0.2 < result.classes["PS"].redial_chance < 0.8
    assert result.columns[next(iter(result.columns))]["caller"] == "customer_id"
