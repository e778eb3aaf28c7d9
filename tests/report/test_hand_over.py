"""What a planner is handed: channels apart, heads over or under, marked misses, charts and a short print."""

import io
import re
import shutil
import subprocess
import zipfile

import openpyxl
import pandas as pd
import pytest

from psfm_sim import Scenario, run
from psfm_sim.api.run_result import contents_of
from psfm_sim.report import day_table
from psfm_sim.report.workbook import plan_workbook
from psfm_sim.report.workbook_columns import figure_columns

from support.build import one_pool, way
from support.chains import birth_death

DAY = 1440
RED = "00F8B9B4"
CHAT = '=HYPERLINK("x")&<b>'


def contents(scenario, replications=2):
    return contents_of(run(scenario, "fcfs", replications=replications, workers=1))


def workbook_of(found):
    return io.BytesIO(plan_workbook(found.intervals, found.review, [], None))


def cells(sheet, heading):
    return next(column[1:] for column in sheet.columns if column[0].value == heading)


def charts_in(book):
    return book["Charts"]._charts  # noqa: SLF001 - openpyxl has no public way to read them


def fewest_servers(rate, service, target):
    """The fewest servers at which this share of callers, with a patience of 2, find one free."""
    return next(count for count in range(1, 99) if 1 - birth_death(rate, count, service, patience=2).all_busy >= target)


@pytest.fixture(scope="module")
def two_teams():
    """Two days in which the voice team has heads to spare, and the chat team has too few."""
    live = {"patience": 2, "answer_within": 0}
    scenario = {
        "clock": "2026-01-05 00:00",
        "horizon": 2 * DAY,
        "classes": {"sales": live | {"service_target": 0.8}, "care": live | {"service_target": 0.8}}
        | {CHAT: live | {"service_target": 0.95}},
        "pools": {"voice": {"servers": 12}, "digital": {"servers": 2, "concurrency": 2}},
        "activities": {"a": way("sales", "voice", 2), "b": way("care", "voice", 2), "c": way(CHAT, "digital", 4)},
        "demand": {"rates": {"sales": 1, "care": 0.5, CHAT: 1}},
    }
    return contents(Scenario(scenario), replications=10)


@pytest.fixture(scope="module")
def file(two_teams):
    return workbook_of(two_teams)


@pytest.fixture(scope="module")
def book(file):
    return openpyxl.load_workbook(file)


def test_released_headings_are_still_read(file):
    sheets = pd.read_excel(file, sheet_name=None)
    simulated = [name + sign for name in ("Service level", "Mean wait (s)", "Lost") for sign in ("", " ±")]
    of_classes = {"Start", "End", "Day", "Calls", "Calls, low", "Calls, high", "Handling time (s)", *simulated}
    of_pools = {"Start", "End", "Day", "Scheduled heads", "On duty", "Occupancy", "Occupancy ±"}
    assert set(pd.read_excel(file)) >= of_classes | of_pools | {"Required heads"}
    assert set(sheets["By class"]) == of_classes | {"Class"}
    assert set(sheets["By pool"]) == of_pools | {"Pool"}
    assert sheets["Summary"].set_index("Item")["Value"]["Calls"] == 2.5 * 2 * DAY


def test_each_channel_has_its_own_service_level_and_the_blend_is_hidden(two_teams, file, book):
    table, sheet = pd.read_excel(file), book["Intervals"]
    assert table["Calls (sales, care)"].tolist() == [45] * 96
    assert table["Service level (sales, care)"].mean() > 0.99
    assert table[f"Service level ({CHAT})"].mean() < 0.4
    hidden = {cell.value for cell in sheet[1] if sheet.column_dimensions[cell.column_letter].hidden}
    assert {"Service level", "Mean wait (s)"} <= hidden
    assert not hidden & {"Service level (sales, care)", "Service level (sales, care) ±", "Over or under"}
    rows = day_table.by_day(two_teams.intervals).rows
    assert [row[:3] for row in rows[:2]] == [["Mon 5 Jan", "sales, care", "2,160"], ["", CHAT, "1,440"]]


def test_spare_heads_in_one_team_do_not_hide_a_shortage_in_another(file, book):
    voice, digital = 12 - fewest_servers(1.5, 2, 0.8), 1 - -(-fewest_servers(1, 4, 0.95) // 2)
    assert voice + digital > 0 > digital
    table = pd.read_excel(file)
    for heading, truth in {" (voice)": voice, " (digital)": digital, "": voice + digital}.items():
        assert set(table["Over or under" + heading]) == {truth}
    monday = next(row for row in book["Overview"].values if row[0] == "Mon 5 Jan")
    assert monday[1:5] == (13, 13 * 24, 24 * voice, -24 * digital)


def test_only_misses_are_red(book):
    def is_red(heading):
        return {cell.fill.fgColor.rgb == RED for cell in cells(book["Intervals"], heading)}

    assert is_red("Over or under (digital)") == is_red(f"Service level ({CHAT})") == {True}
    assert is_red("Over or under (voice)") == is_red("Service level (sales, care)") == {False}


@pytest.mark.parametrize(("name", "marks"), [("service_level", [2, 1, 0, 0, 0, 0]), ("lost", [0, 0, 0, 1, 2, 0])])
def test_a_miss_within_its_interval_is_only_a_warning(name, marks):
    table = pd.DataFrame({name: [0.3, 0.45, 0.5, 0.55, 0.7, float("nan")], f"{name}_half_width": 0.1})
    assert figure_columns(table, limits={name: 0.5})[0].marks == marks


def test_each_day_has_charts_of_its_own_rows_with_their_intervals(book):
    sheet, charts = book["Intervals"], charts_in(book)

    def read(reference):
        column = sheet[reference.numRef.f.split("!")[1].replace("$", "")]
        days = {sheet.cell(cell.row, 1).value.day for (cell,) in column}
        return sheet.cell(1, column[0][0].column).value, days, len(column)

    assert len(charts) == 4
    for day, heads, service in zip((5, 6), charts[::2], charts[1::2], strict=True):
        assert read(heads.series[1].val) == ("Scheduled heads (digital)", {day}, 48)
        assert read(service.series[1].val) == (f"Service level ({CHAT})", {day}, 48)
        assert read(service.series[1].errBars.plus) == (f"Service level ({CHAT}) ±", {day}, 48)


def test_a_name_is_never_a_formula(file, book):
    named = [cell for sheet in book for row in sheet for cell in row if cell.value == CHAT]
    assert {cell.data_type for cell in named} == {"s"}
    with zipfile.ZipFile(file) as parts:
        text = "".join(parts.read(name).decode() for name in parts.namelist() if name.endswith(".xml"))
    formulas = re.findall("<(?:c:)?f>(.*?)</", text)
    assert {re.sub(r"\$[A-Z]+\$\d+", "cell", formula) for formula in formulas} == {"'Intervals'!cell:cell"}


@pytest.mark.parametrize(("within", "truth"), [("24h", [0, 6, 6]), ("1h", [2, 4, 2])])
def test_mail_that_can_wait_for_the_morning_is_required_then(within, truth):
    """Two people's work arrives all day, and the team works for a third of it. Within an hour, little can be kept."""
    shifts = {"day": {"pool": "agents", "start": "08:00", "length": "8h", "heads": 7}}
    scenario = one_pool(0.4, None, 5, horizon=DAY, answer_within=within)
    table = contents(scenario.replace(clock="Mon 00:00", repeats=True, shifts=shifts)).intervals.overall
    required = table.set_index("start")["required"]
    assert required[[6 * 60, 8 * 60, 12 * 60]].tolist() == truth


def test_the_grid_puts_each_figure_under_its_day_and_time():
    shifts = {
        "early": {"pool": "agents", "start": "08:00", "length": "1h", "days": "mon", "heads": 3},
        "late": {"pool": "agents", "start": "08:30", "length": "1h", "days": "tue", "heads": 5},
    }
    demand = {"times": [0, 480, 510], "rates": {"calls": [0, 1, 0]}}
    scenario = one_pool(demand, horizon=2 * DAY, patience=2).replace(clock="Mon 00:00", shifts=shifts)
    grid = openpyxl.load_workbook(workbook_of(contents(scenario)))["Week grid"]
    expected = [("From", "Mon", "Tue"), ("08:00", 3, None), ("08:30", 3, 5), ("09:00", None, 5)]
    assert [row[:3] for row in grid.values][1:] == expected


def test_a_long_plan_has_charts_by_the_week():
    scenario = one_pool(0.01, 1, horizon=42 * DAY, patience=2).replace(clock="Mon 00:00", plan={"interval": "12h"})
    found = contents(scenario)
    assert len(charts_in(openpyxl.load_workbook(workbook_of(found)))) == 2 * 6
    assert [row[0] for row in day_table.by_day(found.intervals).rows] == [f"Week {week}" for week in range(1, 7)]


def test_long_sheets_are_left_out_of_the_print(book):
    assert book["By class"].print_area == f"'By class'!$A${3 * 96 + 3}"
    assert not book["Summary"].print_area


@pytest.mark.skipif(not shutil.which("libreoffice"), reason="needs LibreOffice")
def test_the_whole_workbook_prints_on_a_few_pages(file, tmp_path):
    (tmp_path / "plan.xlsx").write_bytes(file.getvalue())
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(["libreoffice", profile, "--headless", "--convert-to", "pdf", "plan.xlsx"], cwd=tmp_path, check=True)
    pages = re.findall(rb"/Type\s*/Page\b", (tmp_path / "plan.pdf").read_bytes())
    assert len(pages) == len(["Overview", "Weak spots", "Charts", "Week grid", "Summary"])
