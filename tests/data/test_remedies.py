"""Notices and errors are data, and the options that they name work when pasted into Python."""

import json
import re
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from psfm_sim import InputError, fit, forecast
from psfm_sim.common.options import Option

from support.tables import contacts, fitted, hourly, remedies

AMBIGUOUS = {
    "ambiguous_date_order": "Start,Queue\n01/02/2025 09:00,A\n02/02/2025 09:00,A\n",
    "ambiguous_decimal_mark": "Start;Talk Time\n2025-03-12 09:00;1.234\n2025-03-12 09:01;900\n",
    "unknown_outcomes": "Start,Outcome\n2025-03-12 09:00,K7\n",
    "ambiguous_legs": contacts("Start,Caller,Talk Time", "{t[0]},{n},0", "{t[5]},{n},200"),
    "mixed_measures": pd.concat([hourly(Calls=30).assign(Series=name) for name in ("Actual", "Forecast")]),
    "unreadable_rows": contacts("Start,Queue", "{t[0]},A", "{t[60]},", "{t[120]},"),
}


def pasted(option):
    """Return the keywords that a Python user gets by pasting the option's text into a call."""
    return eval(f"dict({str(option).strip('`')})")


def notice_about(topic, found):
    (notice,) = (notice for notice in found.notices if notice.topic == topic)
    return notice


@pytest.mark.parametrize("topic", AMBIGUOUS)
def test_each_remedy_of_an_ambiguous_file_gives_a_fit(tmp_path, topic):
    with pytest.raises(InputError, match=r"in\.csv: ") as refusal:
        fitted(tmp_path, AMBIGUOUS[topic])
    notice = refusal.value.notice
    assert (notice.topic, notice.severity) == (topic, "error")
    assert notice.remedies
    for option in notice.remedies:
        assert str(option) in notice.message
        assert fitted(tmp_path, AMBIGUOUS[topic], **pasted(option)).classes


@pytest.mark.parametrize(
    ("topic", "table"),
    [
        ("summed_rows", pd.concat([hourly(Calls=30).assign(Site=name) for name in ("North Bay", "O'Neil")])),
        ("missing_intervals", hourly(Calls=30).drop(index=5)),
    ],
)
def test_each_remedy_of_a_notice_removes_it(topic, table):
    notice = notice_about(topic, fit(table))
    assert notice.remedies
    for option in notice.remedies:
        assert topic not in [other.topic for other in fit(table, **pasted(option)).notices]


def test_an_assumption_holds_its_value_in_the_unit_of_its_option():
    table = hourly(Calls=30)
    found = fit(table)
    assumptions = [notice for notice in found.notices if notice.severity == "assumption"]
    assert tuple(notice.message for notice in assumptions) == found.assumed
    assert len(found.assumed) + len(found.notes) == len(found.notices)
    stated = fit(table, **{notice.remedies[0].name: notice.value for notice in assumptions})
    assert stated.assumed == ()
    assert stated.scenario.to_dict() == found.scenario.to_dict()
    json.dumps([notice.to_dict() for notice in found.notices])


def test_the_remedies_of_a_forecast_work_as_its_keywords():
    table, given = hourly(days=20, Calls=30), {"holidays": "2025-04-03", "max_mean_wait": 20, "days": 3}
    found = forecast(table, **given)
    (closing,) = notice_about("unseen_holiday", found).remedies
    (in_seconds,) = notice_about("wait_in_minutes", found).remedies
    changed = forecast(table, **given | pasted(closing) | pasted(in_seconds))
    assert (changed.day_table()["mean"].tail(3) > 0).tolist() == [True, False, True]
    assert changed.scenario.to_dict() != found.scenario.to_dict()
    assert "wait_in_minutes" not in [notice.topic for notice in changed.notices]


def test_the_notice_of_a_known_export_names_its_remedy(tmp_path):
    header = "Call Time,Caller ID,Destination,Status,Ringing,Talking,Totals"
    found = fitted(tmp_path, contacts(header, "{t[0]},{n},Ann,Answered,00:00:05,00:03:00,00:03:05"))
    assert Option("where", ["Destination!=NAME"]) in remedies(found)
    assert "`where=['Destination!=NAME']` leaves one out" in notice_about("menus_count_as_served", found).message


def test_the_readers_spell_no_flag():
    sources = [path for path in Path(str(files("psfm_sim.data"))).rglob("*") if path.suffix in (".py", ".toml")]
    assert sources
    assert [path.name for path in sources if re.search(r"--[a-z]", path.read_text(encoding="utf-8"))] == []


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("layout", "rows"),
        ("decimal", ";"),
        ("missing", "zero\n"),
        ("wage", 0),
        ("wage", np.inf),
        ("patience", np.nan),
        ("patience", "long"),
        ("holding_cost", -1),
        ("year", 25),
        ("hours", 9),
        ("columns", "class=Skill"),
    ],
)
def test_a_bad_option_is_named_before_any_file_is_read(name, value):
    with pytest.raises(InputError, match=f"`{name}` must be") as refusal:
        fit("absent.csv", **{name: value})
    assert refusal.value.notice.remedies == (Option(name),)


def test_options_may_be_numpy_numbers_or_words():
    found = fit(hourly(Calls=30), wage=np.int64(24), holding_cost=0, patience="never", year=2025.0, layout=None)
    assert found.classes["calls"].mean_patience_seconds == np.inf
