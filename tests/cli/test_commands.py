import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer

from psfm_sim import example_text, examples
from psfm_sim.cli.commands import app

from support.build import one_pool

ESTIMATE = {"mean", "half_width"}
MEASURES = {"arrived", "served", "abandoned", "blocked", "balked", "left", "mean_queue", "mean_wait", "service_level"}


def test_plan_prints_its_json(psfm):
    one_pool(10, patience=1, abandon_cost=3).save("a.toml")
    plan = psfm("plan", "a.toml", "--json").json
    assert (plan["servers"], plan["fluid_servers"], plan["fluid_cost"]) == ({"agents": 10}, {"agents": 10.0}, 1000)


def test_allocate_uses_the_mean_rates_of_its_time(psfm):
    one_pool({"times": [0, 50], "rates": {"calls": [1, 10]}}, 6, patience=2, abandon_cost=3).save("a.toml")
    answer = psfm("allocate", "a.toml", "--at", 60, "--json").json
    expected = {"cost_rate": 12, "allocation": {"answer": 6}, "queue": {"calls": 8}, "blocked": {"calls": 0}}
    assert expected.items() <= answer.items()


def test_simulate_prints_its_json_and_writes_a_trace(psfm):
    one_pool(2, 3, patience=1).save("a.toml")
    printed = psfm("simulate", "a.toml", "-p", "psfm", "-p", "fcfs", "-n", 2, "--trace", "t.csv", "--json").json
    assert printed.keys() >= {"servers", "fluid_cost", "seed", "results"}
    for result in printed["results"]:
        assert result.keys() >= {"policy", "engine", "jobs", "seconds", "cost", "operating_cost"}
        assert result["overall"].keys() == result["classes"]["calls"].keys() >= MEASURES
        assert result["pools"]["agents"]["utilisation"].keys() == result["cost"].keys() == ESTIMATE
    trace = pd.read_csv("t.csv")
    assert set(trace) >= {"replication", "job", "class", "arrived", "started", "ended", "activity", "outcome"}
    assert len(trace) == sum(result["jobs"] for result in printed["results"])


def test_an_empty_system_gives_null_not_nan(psfm):
    one_pool(0, 0).save("a.toml")
    result = psfm("simulate", "a.toml", "-p", "fcfs", "-n", 1, "--json").json["results"][0]
    assert result["overall"]["mean_wait"] == {"mean": None, "half_width": None}


@pytest.mark.parametrize("name", examples())
def test_each_example_prints_and_plans(psfm, name):
    Path("copy.toml").write_text(psfm("examples", name).out, encoding="utf-8")
    assert name in psfm("examples").out
    assert "Fluid cost" in psfm("plan", "copy.toml").out


def test_run_writes_the_report_and_its_tables(psfm):
    outcome = psfm("run", "erlang-a", "--out", "out", "-n", 2)
    assert "±" in outcome.out
    assert {path.name for path in Path("out").iterdir()} >= {"report.html", "summary.json", "costs.csv", "classes.csv"}
    assert json.loads(Path("out/summary.json").read_text())["servers"] == {"agents": 50}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, ["no such file"]),
        (b"horizon = = 3", ["not valid TOML", "line 1"]),
        (b"\x89PNG\r\n\x1a\n", ["not UTF-8"]),
        (b"", ["horizon: missing"]),
        (example_text("erlang-a").replace("patience = 2", "patience = nan").encode(), ["classes.calls.patience"]),
    ],
)
@pytest.mark.parametrize("command", ["run", "plan", "allocate", "simulate"])
def test_a_bad_file_gets_one_message_and_status_2(psfm, command, content, words):
    if content is not None:
        Path("bad.toml").write_bytes(content)
    assert psfm(command, "bad.toml", "--json").refused("bad.toml", *words)


def test_no_output_overwrites_the_scenario(psfm):
    Path("a.toml").write_text(example_text("erlang-a"))
    assert psfm("simulate", "a.toml", "--trace", "a.toml").refused("also an input")
    assert Path("a.toml").read_text() == example_text("erlang-a")


@pytest.mark.parametrize("command", typer.main.get_command(app).commands)
def test_the_help_of_each_command_explains_its_arguments(psfm, command):
    outcome = psfm(command, "--help")
    assert (outcome.status, outcome.err) == (0, "")
    assert outcome.out.startswith(f"Usage: psfm {command} ")
    assert re.search(r"Arguments:\n.* [A-Za-z][a-z]+ [a-z]+", outcome.out)
    assert "\\[" not in outcome.out


def test_a_missing_argument_is_named(psfm):
    assert psfm("plan").refused("Missing argument", "SCENARIO")


def test_help_loads_no_numerical_library():
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "psfm_sim", "-h"], capture_output=True, text=True)
    assert "simulate" in done.stdout
    assert "numpy" not in done.stderr


def test_planning_and_simulating_do_not_load_pandas():
    script = "import sys; from psfm_sim.cli import terminal; from psfm_sim import plan, simulate; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "psfm_sim.api.simulate" in loaded
    assert "pandas" not in loaded


def test_run_leads_with_its_answer_in_one_screen(psfm):
    lines = psfm("run", "us-bank", "-n", 10).out.splitlines()
    assert lines[0].startswith("Plan for")
    assert re.search(r"Cost under \S+: [\d,]+ ± [\d,]+\. Fluid prediction: [\d,]+", "\n".join(lines[:4]))
    assert [line.split()[0] for line in lines if re.match(r"(psfm|fcfs)", line)] == ["psfm-plus", "psfm", "fcfs"]
    assert sum(1 + len(line) // 100 for line in lines) <= 24


@pytest.mark.parametrize("command", ["plan", "run", "forecast"])
@pytest.mark.parametrize("flag", ["--scale-volume", "--scale-handling"])
def test_an_absurd_what_if_is_refused_before_anything_is_read(psfm, command, flag):
    assert psfm(command, "erlang-a", flag, "1e30").refused(flag, "at most 1,000,000")
