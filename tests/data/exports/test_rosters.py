"""Rosters and staff requirements are refused, and histories that mention staff are not."""

import numpy as np
import pandas as pd
import pytest

from psfm_sim import InputError, fit

from support import known_case
from support.tables import arrivals, fitted, hourly

PEOPLE = ["Ann", "Bob", "Cy", "Di", "Ed", "Flo"]
DAYS = pd.date_range("2025-03-17", periods=7)
SERIALS = np.arange(45733, 45740)
SHIFTS = pd.DataFrame(
    [(name, day, f"{7 + k}:00", f"{15 + k}:30") for k, name in enumerate(PEOPLE) for day in DAYS],
    columns=["Agent", "Date", "Start", "End"],
)


def grid(headings, cells):
    columns = {heading: np.resize(np.roll(cells, k), len(PEOPLE)) for k, heading in enumerate(headings)}
    return pd.DataFrame({"Name": PEOPLE} | columns)


def log(**columns):
    random = np.random.default_rng(0)
    starts = DAYS[:5].repeat(60) + pd.to_timedelta(random.integers(30_000, 60_000, 300), unit="s")
    usual = {"Start": starts, "Agent": random.choice(PEOPLE, 300), "Duration": random.integers(60, 500, 300)}
    return pd.DataFrame(usual).assign(**columns)


ROSTERS = {
    **{name: hourly(**{name: 9}) for name in ("FTE", "Agentes requeridos", "Call handlers", "agents_needed_for_calls")},
    "heads under Agent": hourly(Agent=9),
    "heads under Operator, by skill": hourly(A=9, B=5).melt("Time", var_name="Skill", value_name="Operator"),
    "numbered agents": SHIFTS.assign(Agent=np.repeat(range(101, 107), 7)),
    "codes by serial date": grid(SERIALS, ["E", "L", "N"]),
    "hours by serial date": grid(SERIALS, [8, 4, 0]),
    "shifts by serial date": pd.DataFrame({"Name": np.repeat(PEOPLE, 7), "Shift date": [*SERIALS] * 6, "From": 0.375}),
    "serial starts and ends": pd.DataFrame({"Agent": "Ann", "Start": SERIALS + 0.375, "End": SERIALS + 0.75}),
    "needs by serial date": pd.DataFrame({"Dt": SERIALS, "Required": 9}),
    "balance": hourly(Required=9, Scheduled=9, Difference=1),
    "forecast": hourly(**{"Forecast calls": 90, "Required agents": 9}),
    "title": "Staffing requirement\n\n" + hourly(Sales=9, Support=5).to_csv(index=False),
    "shifts": SHIFTS,
    "German shifts": SHIFTS.set_axis(["Mitarbeiter", "Datum", "Beginn", "Ende"], axis=1),
    "starts and lengths": SHIFTS.drop(columns="End").assign(Hours=8),
    "lengths alone": SHIFTS[["Agent", "Date"]].assign(Hours=[8, 7.5, 4] * 14),
    "whole hours": SHIFTS.assign(Start=900, End=1700),
    "ranges": SHIFTS[["Agent", "Date"]].assign(Hours="09:00-17:00"),
    "named shifts": SHIFTS[["Agent", "Date"]].assign(Shift=["Early", "Late"] * 21),
    "codes by date": grid(DAYS.strftime("%Y-%m-%d"), ["E", "L", "N"]),
    "codes by day of the month": grid(range(1, 31), ["E", "L", "OFF"]),
    "hours by weekday": grid(DAYS.strftime("%a"), [8, 4, 0]),
    "a column for each person": pd.DataFrame({"Date": DAYS} | dict.fromkeys(PEOPLE, ["09:00-17:00"] * 5 + ["WO"] * 2)),
}
HISTORIES = {
    "named shift": log(Shift="Early"),
    "hours of the shift": log(Shift="08:00-16:00"),
    "start of the shift": log(**{"Shift Start": lambda rows: rows["Start"].dt.normalize() + pd.Timedelta(hours=4)}),
    "dates only": log(Start=lambda rows: rows["Start"].dt.date, Shift="08:00-16:00"),
    "dates and numbered agents": log(Start=lambda rows: rows["Start"].dt.date, Agent=[7, 8, 9] * 100).iloc[:, :2],
    "repairs": log(Topic="Break fix"),
    "long tickets": log(
        Opened=lambda rows: rows["Start"].dt.floor("h"), Closed=lambda rows: rows["Opened"] + pd.Timedelta(hours=6)
    ).drop(columns=["Start", "Duration"]),
}


@pytest.mark.parametrize("command", ["fit", "forecast"])
@pytest.mark.parametrize(
    "name", ["heads-by-interval.csv", "row-per-shift.xlsx", "week-grid.xlsx", "row-per-activity.csv"]
)
def test_the_commands_refuse_a_roster_and_name_its_flag(psfm, command, name):
    assert psfm(command, known_case(f"rosters/{name}")).refused("looks like a roster", "--roster")


@pytest.mark.parametrize("name", ROSTERS)
def test_other_rosters_are_refused_and_any_remedy_reads_them(tmp_path, name):
    with pytest.raises(InputError, match="looks like a roster") as refusal:
        fitted(tmp_path, ROSTERS[name])
    for remedy in refusal.value.notice.remedies:
        assert fitted(tmp_path, ROSTERS[name], **{remedy.name: remedy.value}).classes


@pytest.mark.parametrize("name", HISTORIES)
def test_a_log_that_mentions_staff_is_read(name):
    assert sum(arrivals(fit(HISTORIES[name])).values()) == 300


@pytest.mark.parametrize("queue", ["Head Office", "Scheduled Maintenance", "People Services", "Personal Banking"])
def test_a_queue_may_have_a_word_for_staff_in_its_name(queue):
    assert set(fit(hourly(Sales=30, Scheduled=9, **{queue: 50})).classes) == {"Sales", queue}


@pytest.mark.parametrize("queue", ["Travel Agents", "Employees", "Seats", "Staff Travel"])
def test_a_queue_that_could_be_staff_is_asked_about_and_each_remedy_settles_it(queue):
    rows = hourly(Sales=30, Support=20, **{queue: 12})
    with pytest.raises(InputError, match=f"not staff: '{queue}'") as refusal:
        fit(rows)
    found = [arrivals(fit(rows, **{remedy.name: remedy.value})) for remedy in refusal.value.notice.remedies]
    assert found == [rows[names].sum().to_dict() for names in (["Sales", "Support"], ["Sales", "Support", queue])]


@pytest.mark.parametrize(
    "rows",
    [
        hourly(Sales=30).assign(Employees=np.tile([8] * 6 + [9] * 6, 6)),
        hourly(Sales=30, **{"Sales Agents": 9}),
        hourly(Sales=30, **{"Agents Logged In": 9}),
        hourly(Calls=30, Seats=9),
    ],
)
def test_a_column_that_is_plainly_staff_is_left_out_with_no_question(rows):
    assert list(arrivals(fit(rows)).values()) == [rows.iloc[:, 1].sum()]
