"""Warnings and errors are data, and each front end spells their options in its own way."""

import ast
import pickle
import re

import numpy as np
import pytest

from psfm_sim import InputError, load_scenario, plan, run, simulate

from support import ROOT
from support.build import one_pool

UNREFINED = one_pool(5, patience=1, abandon_cost=2, service_target=0.9)


def test_python_is_told_a_keyword_that_works_and_the_command_line_a_flag(psfm):
    (notice,) = (each for each in run(UNREFINED, "fcfs", replications=2).notices if each.topic == "unrefined")
    assert "Use `refine=True`" in notice.message
    assert plan(UNREFINED, budget=1, **{option.name: option.value for option in notice.remedies}).refinement.confirmed

    UNREFINED.save("a.toml")
    printed = psfm("run", "a.toml", "-p", "fcfs", "-n", 2, "--json").json
    (shown,) = (each for each in printed["advice"] if each["topic"] == "unrefined")
    assert "Use --refine" in shown["message"]
    assert (shown["severity"], shown["remedies"]) == ("note", [{"option": "refine", "value": True}])


def test_an_error_keeps_its_figures_and_remedy_when_it_is_reworded_or_pickled():
    with pytest.raises(InputError, match=r"erlang-a: about .* lower `replications`") as raised:
        simulate(load_scenario("erlang-a"), replications=10**6, trace=True)
    notice = pickle.loads(pickle.dumps(raised.value)).notice
    assert (notice.topic, notice.severity, notice.message) == ("limit", "error", str(raised.value))
    assert notice.value > notice.limit > 0
    assert [option.name for option in notice.remedies] == ["replications"]


@pytest.mark.parametrize(
    "option", [{"replications": 0}, {"replications": 2.5}, {"seed": True}, {"seed": "1"}, {"workers": -1}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match="must be a whole number from") as raised:
        simulate("erlang-a", **option)
    assert [each.name for each in raised.value.notice.remedies] == list(option)


def test_numpy_numbers_are_good_options():
    assert simulate("erlang-a", replications=np.int32(2), seed=np.uint64(2**63), workers=np.int64(1)).replications == 2


def test_the_released_name_still_gives_the_notices():
    found = plan(UNREFINED)
    assert found.advice == found.notices != ()


def test_only_the_command_line_spells_a_flag():
    sources = [path for path in (ROOT / "psfm_sim").rglob("*.py") if "cli" not in path.relative_to(ROOT).parts]
    texts = (
        (path.name, node.value)
        for path in sources
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    assert len(sources) > 100
    assert [(name, text) for name, text in texts if re.search(r"(?<![\w-])--[a-z]", text)] == []
