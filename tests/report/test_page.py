import base64
import re
from html import escape
from xml.etree import ElementTree

import pandas as pd
import pytest

from psfm_sim import Scenario, run

from support.build import one_pool, way

NAMES = ["<script>alert(1)</script>", "=1+1", "$x^$"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    table = {
        "name": NAMES[0],
        "horizon": 30,
        "classes": {name: {"patience": 1, "abandon_cost": 3} for name in NAMES},
        "pools": {name: {"cost": 1} for name in NAMES},
        "activities": {name: way(name, name, 1) for name in NAMES},
        "demand": {"rates": dict.fromkeys(NAMES, 3)},
    }
    run(Scenario(table), out=(out := tmp_path_factory.mktemp("report")), replications=3)
    return out


def test_the_page_leads_with_the_answer_and_fetches_nothing(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    places = [page.index(text) for text in ("Servers<b>9", "Gap to the fluid", "<h2>Network", "<h2>Queues")]
    assert places == sorted(places)
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:"}


def test_names_stay_text_in_the_page_and_its_charts(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert escape(NAMES[0]) in page
    diagram = base64.b64decode(re.search(r'class="diagram" src="[^,]*,([^"]*)', page)[1])
    assert set(NAMES) <= set(ElementTree.fromstring(diagram).itertext())


def test_names_stay_text_in_a_spreadsheet(folder):
    assert set(pd.read_csv(folder / "classes.csv")["class"]) == {NAMES[0], "'=1+1", NAMES[2]}


def test_a_scenario_without_a_fluid_model_still_gets_a_page():
    assert "the fluid model gives no cost here" in run(one_pool(1, 2), replications=2).html()


def test_the_leading_service_level_is_that_of_the_channel_furthest_below_its_target():
    terms = {"calls": {"service_target": 0.3}, "mail": {"answer_within": 2, "service_target": 0.99}}
    table = {
        "horizon": 200,
        "classes": terms,
        "pools": {"agents": {"servers": 5}},
        "activities": {name: way(name, "agents", 2) for name in terms},
        "demand": {"rates": dict.fromkeys(terms, 1)},
    }
    report = run(Scenario(table), "fcfs", replications=5)
    calls, mail = (report.simulation[0].classes[name].service_level for name in terms)
    assert calls.mean < mail.mean
    assert f"Service level<b>{mail:%}</b><span>mail (99% in 2 min), the weakest of 2 channels" in report.html()


def test_with_one_channel_the_leading_service_level_is_that_of_all_classes():
    report = run(one_pool(1, 2, warm_up=5), "fcfs", replications=3)
    assert f"Service level<b>{report.simulation[0].overall.service_level:%}</b><span>all classes" in report.html()
