"""A forecast of a day that has begun carries the service so far. The expected figures are counted by hand."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from psfm_sim import fit, forecast
from psfm_sim.data.tables.service_headings import service_role, threshold_in

from support.tables import figures, hourly

TODAY = "2025-03-21"
ASSUMED = "assumed_actual_threshold"


def actual(rows, start=TODAY, **options):
    return forecast(rows, start=start, days=1, **options).scenario.to_dict().get("actual")


def service(jobs, in_time, seconds):
    return {"jobs": jobs, "in_time": in_time, "answer_within": pytest.approx(seconds / 60)}


def log():
    """Eight days of calls, and then seven calls up to 09:30."""
    before = hourly(days=8, Calls=5)
    starts = before["Time"].repeat(before["Calls"])
    starts += pd.to_timedelta(np.random.default_rng(0).integers(0, 3600, len(starts)), unit="s")
    past = pd.DataFrame({"Start": starts, "Wait": 9, "Outcome": "Answered"})
    morning = pd.DataFrame(
        {
            "Start": pd.date_range(f"{TODAY} 08:30", periods=7, freq="10min"),
            "Wait": [0, 20, 21, 90, 5, 45, 0],
            "Outcome": ["Answered"] * 4 + ["Abandoned"] * 2 + ["Busy"],
        }
    )
    return pd.concat([past, morning], ignore_index=True)


def report(**morning):
    """Eight days of hours, and then two hours with 40 and 60 calls. Each extra column repeats its two figures."""
    rows = hourly(days=9, Offered=70).iloc[:98].copy()
    rows.loc[96:, "Offered"] = [40, 60]
    return rows.assign(**{heading: pair * 49 for heading, pair in morning.items()})


@pytest.mark.parametrize(("seconds", "jobs", "in_time"), [(20, 6, 2), (60, 5, 3)])
def test_a_log_is_counted_at_the_threshold_of_its_class(seconds, jobs, in_time):
    assert actual(log(), answer_within=seconds) == {"until": 570, "classes": {"calls": service(jobs, in_time, seconds)}}


def test_there_is_no_table_without_waits_or_before_the_day_begins():
    assert actual(log().drop(columns="Wait")) is None
    assert actual(log(), start="2025-03-20") is None
    assert actual(report()) is None


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"Answered within 30s": [30, 30]}, (100, 60, 30)),
        ({"Calls answered in 30 seconds": [30, 30]}, (100, 60, 30)),
        ({"Service Level %": ["75%", "50%"]}, (100, 60, 20)),
        ({"SL 80/15": [75, 50]}, (100, 60, 15)),
        ({"Service level": [0.75, 0.5]}, (100, 60, 20)),
        ({"% answered in 1 min": [75, 50]}, (100, 60, 60)),
        ({"Answered in 15s": [9, 9], "Answered in 20s": [30, 30], "Answered in 60s": [35, 35]}, (100, 60, 20)),
        ({"Abandoned": [5, 5], "Answered in 20s": [30, 30], "Abandoned in 20s": [1, 3]}, (96, 60, 20)),
        ({"Abandoned": [9, 9], "SL 20s": [50, 50], "Abandoned in 20s": [2, 4]}, (94, 47, 20)),
    ],
)
def test_a_report_gives_counts_or_shares(columns, expected):
    assert actual(report(**columns)) == {"until": 600, "classes": {"calls": service(*expected)}}


@pytest.mark.parametrize(("heading", "seconds", "is_assumed"), [("SL", 45, True), ("SL 30s", 30, False)])
def test_only_a_threshold_that_is_not_stated_is_assumed(tmp_path, heading, seconds, is_assumed):
    found = forecast(report(**{heading: [75, 50]}), start=TODAY, days=1, answer_within=45)
    found.save(tmp_path / "day.toml")
    assert tomllib.loads((tmp_path / "day.toml").read_text())["actual"]["classes"] == {
        "calls": service(100, 60, seconds)
    }
    assert (ASSUMED in [notice.topic for notice in found.notices]) == is_assumed


def test_a_class_with_no_figures_is_left_out():
    long = pd.concat([report(SL=[75, 50]).assign(Queue="Sales"), report().assign(Queue="Support")])
    wide = report(**{"Sales SL": [75, 50]}).rename(columns={"Offered": "Sales"}).assign(Support=hourly(1, 9, X=9).X)
    for rows in (long, wide):
        assert actual(rows)["classes"] == {"Sales": service(100, 60, 20)}


def test_a_column_can_be_named_or_left_out():
    assert actual(report(Quick=[30, 30]), columns={"in_time": "Quick"})["classes"] == {"calls": service(100, 60, 20)}
    assert actual(report(SL=[75, 50]), columns={"service_level": ""}) is None


def test_a_night_is_timed_from_its_evening():
    rows = report(SL=[75, 50]).assign(Time=lambda rows: rows["Time"] + pd.Timedelta(hours=12))
    assert actual(rows, hours="20:00-08:00")["until"] == 120


def test_a_known_system_has_its_own_heading():
    rows = report(**{"SERVICE LEVEL (%rec)": ["75.00%", "50.00%"], "ABANDONED count": [0, 0], "SKILL": ["A", "A"]})
    rows = rows.assign(DATE=rows["Time"].dt.date, HOUR=rows["Time"].dt.strftime("%H:%M"), CALLS=rows["Offered"])
    assert actual(rows.drop(columns=["Time", "Offered"]))["classes"] == {"A": service(100, 60, 20)}


@pytest.mark.parametrize("cells", [[75, 50], ["1.234", "2.345"], ["good", "bad"], [900, 900]])
def test_a_column_of_service_changes_no_other_figure(cells):
    assert figures(fit(report(**{"Service Level": cells}))) == figures(fit(report()))


@pytest.mark.parametrize(
    ("heading", "role", "seconds"),
    [
        ("Contacts answered in 30 seconds", "in_time", 30),
        ("answered_within_20_sec", "in_time", 20),
        ("Answered <= 20s", "in_time", 20),
        ("Answered within threshold", "in_time", None),
        ("Service level 60 seconds", "service_level", 60),
        ("SL20", "service_level", 20),
        ("Answered > 20s", None, 20),
        ("Service level target", None, None),
        ("SLA threshold", None, None),
    ],
)
def test_headings(heading, role, seconds):
    assert (service_role(heading), threshold_in(heading)) == (role, seconds)


@pytest.mark.parametrize("figure", ["Answered within 20s", "Ans in SL", "Abandoned in 20 s"])
def test_a_count_of_service_in_a_wide_table_is_not_a_class(figure):
    rows = hourly(Sales=40, Support=30)
    random = np.random.default_rng(0)
    parts = {f"{name} {figure}": random.binomial(rows[name], 0.6) for name in ("Sales", "Support")}
    found = fit(rows.assign(**parts)).classes
    assert {name: each.arrivals for name, each in found.items()} == dict(rows[["Sales", "Support"]].sum())
