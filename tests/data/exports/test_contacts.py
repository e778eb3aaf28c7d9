"""One contact is one arrival, however many rows it has, and its outcome and times make sense."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psfm_sim import fit
from psfm_sim.common.options import Option

from support.tables import arrivals, contacts, figures, fitted, refused_with

LOGS = {
    "ring legs": (
        contacts("Call ID,Start,Talk Time,Result", "{n},{t[0]},0,No answer", "{n},{t[9]},200,Answered"),
        {"calls": (6, 0, 200)},
    ),
    "legs that all go unanswered": (
        contacts("Call ID,Start,Result", "{n},{t[0]},Missed", "{n},{t[9]},Missed"),
        {"calls": (6, 6, 300)},
    ),
    "a transfer between agents": (
        contacts("Call ID,Start,Agent,Talk Time", "{n},{t[0]},a,100", "{n},{t[100]},b,50"),
        {"calls": (6, 0, 150)},
    ),
    "one talk logged twice": (
        contacts("Call ID,Start,Leg,Talk Time", "{n},{t[0]},1,100", "{n},{t[1]},2,99"),
        {"calls": (6, 0, 100)},
    ),
    "overflow": (
        contacts("Call ID,Start,Queue,Talk Time,Result", "{n},{t[0]},A,0,Overflow", "{n},{t[30]},B,80,Answered"),
        {"A": (6, 0, 80)},
    ),
    "an id under no known heading": (
        contacts("Vorgang,Start,Phase", "V{n},{t[0]},neu", "V{n},{t[0]},fertig"),
        {"calls": (6, 0, 300)},
    ),
    "legs with ids of their own": (
        contacts("Call ID,Chain ID,Start,Talk Time", "a{n},{n},{t[0]},0", "b{n},{n},{t[9]},200"),
        {"calls": (6, 0, 200)},
    ),
    "a duration that is the wait on lost calls": (
        contacts("Start,Wait,Duration,Result", "{t[0]},20,220,Connected", "{t[9]},50,50,Abandoned"),
        {"calls": (12, 6, 200)},
    ),
    "an end under no known heading": (
        contacts("Case ID,Activity,Start,Bis", "{n},a,{t[0]},{t[120]}"),
        {"a": (6, 0, 120)},
    ),
    "an id that is used again": (contacts("Call ID,Start,Talk Time", "7,{t[0]},100"), {"calls": (6, 0, 100)}),
    "states over days": (
        contacts("Ticket ID,Timestamp,Category,Status", "{n},{t[0]},Net,New", "{n},{t[200000]},Web,Closed"),
        {"Net": (6, 0, 300)},
    ),
    "event rows": (
        contacts("Call ID,Timestamp,Event", "{n},{t[0]},Queued", "{n},{t[20]},Answered", "{n},{t[140]},Hangup"),
        {"calls": (6, 0, 120)},
    ),
    "steps with no durations": (
        contacts("Case ID,Activity,Timestamp", "{n},a,{t[0]}", "{n},b,{t[900]}"),
        {"a": (6, 0, 300), "b": (0, 0, 300)},
    ),
    "steps of no length": (
        contacts("Case ID,Activity,Start,End", "{n},Start,{t[0]},{t[0]}", "{n},Do,{t[1]},{t[121]}"),
        {"Do": (6, 0, 120)},
    ),
    "nobody answered": (
        contacts("Start,End,Agent", "{t[0]},{t[300]},a", "{t[400]},{t[420]},"),
        {"calls": (12, 6, 300)},
    ),
    "served in no time": (
        contacts("Start,Talk Time,Disposition", "{t[0]},0,Filed", "{t[9]},90,Filed", "{t[99]},90,Filed"),
        {"calls": (18, 0, 90)},
    ),
    "milliseconds, by the stamps": (contacts("Start,End,Talk Time", "{t[0]},{t[250]},240000"), {"calls": (6, 0, 240)}),
    "minutes, by the stamps": (contacts("Start,End,Duration", "{t[0]},{t[240]},4"), {"calls": (6, 0, 240)}),
    "a duration that includes the wait": (
        contacts("Start,Answered,End,Duration", "{t[0]},{t[40]},{t[240]},240"),
        {"calls": (6, 0, 200)},
    ),
    "days until a ticket ends": (contacts("Ticket ID,Start,End", "{n},{t[0]},{t[250000]}"), {"calls": (6, 0, 300)}),
}


@pytest.mark.parametrize("name", LOGS)
def test_a_log(tmp_path, name):
    text, truth = LOGS[name]
    found = fitted(tmp_path, text)
    assert figures(found) == truth
    assert found.rows["read"] == text.count("\n")


def test_legs_that_share_only_a_caller_are_in_doubt(tmp_path):
    text = contacts("Start,Caller,Talk Time", "{t[0]},555{n},0", "{t[2]},555{n},200")
    with refused_with(Option("columns", {"id": "Caller"})):
        fitted(tmp_path, text)
    assert [arrivals(fitted(tmp_path, text, columns={"id": name}))["calls"] for name in ("Caller", "")] == [6, 12]


def test_a_transfer_between_queues_is_routing(tmp_path):
    rows = "{n},{t[0]},A,100", "{n},{t[100]},B,50", "x{n},{t[500]},A,100"
    found = fitted(tmp_path, contacts("Call ID,Start,Queue,Talk Time", *rows))
    assert figures(found) == {"A": (12, 0, 100), "B": (0, 0, 50)}
    assert found.scenario.network.routing.tolist() == [[0, 0], [0.5, 0]]


@settings(max_examples=15)
@given(st.integers(0, 999))
def test_splitting_calls_into_legs_changes_nothing(seed):
    random = np.random.default_rng(seed)
    served = random.random(60) < 0.8
    calls = pd.DataFrame(
        {
            "Call ID": np.arange(1, 61),
            "Start": pd.Timestamp("2025-03-13 09:00") + pd.to_timedelta(random.integers(30000, size=60), unit="s"),
            "Queue": random.choice(["A", "B"], 60),
            "Wait": random.integers(10, 90, 60),
            "Talk Time": random.integers(60, 400, 60) * served,
            "Result": np.where(served, "Answered", "Abandoned"),
        }
    )
    split, rang = random.random(60) < 0.6, random.integers(1, 10, 60)
    first = calls.assign(Wait=rang, Result="No answer", **{"Talk Time": 0})[split]
    last = calls.assign(Start=calls.Start + pd.to_timedelta(rang * split, unit="s"), Wait=calls.Wait - rang * split)
    assert fit(pd.concat([first, last]).sample(frac=1, random_state=seed)).text == fit(calls).text


@pytest.mark.parametrize(("cell", "unit", "seconds"), [(240000, "ms", 240), (4.5, "min", 270)])
def test_a_handling_time_that_makes_no_sense_stops_the_fit(tmp_path, cell, unit, seconds):
    text = contacts("Start,Handle Time", f"{{t[0]}},{cell}", count=12)
    with refused_with(Option("duration_unit", unit)):
        fitted(tmp_path, text)
    assert figures(fitted(tmp_path, text, duration_unit=unit)) == {"calls": (12, 0, seconds)}


def test_a_record_that_was_never_closed_is_left_out_of_the_mean(tmp_path):
    found = fitted(tmp_path, contacts("Start,Handle Time", "{t[0]},80", count=14) + "\n2025-03-13 10:00:00,50000")
    assert figures(found) == {"calls": (15, 0, 80)}
    assert "98% of the work" in str(found.notes)


def test_a_code_for_an_unknown_length_is_left_out_too():
    seconds = np.where(np.arange(100) % 20, 200 + 13 * np.arange(100), 9999)
    log = pd.DataFrame({"Start": pd.date_range("2025-03-13 09:00", periods=100, freq="71s"), "Handle Time": seconds})
    assert fit(log).classes["calls"].mean_service_seconds == pytest.approx(seconds[seconds < 9999].mean())


def test_losing_half_of_the_rows_stops_the_fit_and_both_ways_on_work(tmp_path):
    text = contacts("Start,Queue", "{t[0]},A", "{t[9]},", "{t[19]},")
    with refused_with(Option("columns", {"class": "Queue"}), Option("columns", {"class": ""}), match="12 of 18 rows"):
        fitted(tmp_path, text)
    assert arrivals(fitted(tmp_path, text, columns={"class": "Queue"})) == {"A": 6}
    assert arrivals(fitted(tmp_path, text, columns={"class": ""})) == {"calls": 18}


def test_the_arrival_is_the_stamp_before_the_others(tmp_path):
    found = fitted(tmp_path, contacts("Foo,Day,Bar,Total Call Time", "{t[9000]},13,{t[0]},412"))
    assert found.scenario.to_dict()["clock"] == "09:00"
    with refused_with(Option("columns", {"time": "Foo"}), Option("columns", {"time": "Bar"})):
        fitted(tmp_path, contacts("Foo,Bar", "{t[0]},{t[9]}", "{t[99]},{t[20]}"))


def test_tickets_are_never_abandoned_and_still_plan_and_run(psfm, tmp_path):
    text = contacts("Ticket ID,Created,Type,Agent,Handle Time", "{n},{t[0]},A,x,900", count=60, minutes=7)
    assert fitted(tmp_path, text).classes["A"].mean_patience_seconds == math.inf
    assert psfm("fit", "in.csv", "-o", "a.toml", "--json").json["classes"]["A"]["mean_patience_seconds"] is None
    (result,) = psfm("simulate", "a.toml", "-p", "fcfs", "-n", 4, "--json").json["results"]
    assert result["classes"]["A"]["abandoned"]["mean"] == 0 < result["classes"]["A"]["served"]["mean"]
    assert fitted(tmp_path, text, patience=600).classes["A"].mean_patience_seconds == 600
    calls = fitted(tmp_path, contacts("Start", "{t[0]}"), patience="never")
    assert "patience" not in calls.scenario.to_dict()["classes"]["calls"]
