"""The manual's examples run as written, but on two workers, with fewer replications and less time to search."""

import re
import shlex
from pathlib import Path

import pytest

import psfm_sim

from support import ROOT

PAGES = sorted([ROOT / "README.md", ROOT / "results" / "README.md", *(ROOT / "docs").rglob("*.md")])
BLOCK = re.compile(r"```(toml|python|sh)\n(.*?)```", re.DOTALL)
SIMULATING = {"run", "plan", "simulate", "tune", "benchmark"}
RUNNABLE = re.compile(r"```(?:sh\npsfm|python\n(?!# \S+\.py))")
MODULE = re.compile(r"`((?:\.\./)?\w+/[\w/]+\.(?:py|toml))`(?:: `(\w+)`)?")  # a path from psfm_sim, and perhaps a class


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if RUNNABLE.search(text_of(page))], ids=lambda page: page.stem)
def test_the_examples_run(psfm, page):
    ran = 0
    for language, code in BLOCK.findall(text_of(page)):
        if named := re.match(r"# (\S+\.(toml|py))\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(re.sub(r"budget=\d+", "budget=1", code), {"__name__": "manual"})
            ran += 1
        for line in re.findall(r"^psfm (.*)", code, re.MULTILINE) if language == "sh" else ():
            command, _, target = line.partition(" > ")
            words = shlex.split(command, comments=True)
            words += ["-n", "2"] * (words[0] in ("run", "simulate") or "-n" in words)
            words += ["--budget", "1"] * ("--budget" in words)
            words += ["--workers", "2"] * (words[0] in SIMULATING and not {"--workers", "--cluster"} & set(words))
            outcome = psfm(*words)
            assert outcome.status == 0, f"psfm {line}: {outcome.err}"
            if target:
                Path(target).write_text(outcome.out, encoding="utf-8")
            ran += 1
    assert ran >= len(RUNNABLE.findall(text_of(page)))


def test_the_make_targets_exist():
    named = {target for page in PAGES for target in re.findall(r"(?:^|`)make (\w+)", text_of(page), re.MULTILINE)}
    assert {"demo", "test"} <= named <= set(re.findall(r"^(\w+):", text_of(ROOT / "Makefile"), re.MULTILINE))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            assert anchor in [
                re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in re.findall(r"^#+ (.*)", text_of(path), re.M)
            ]


def test_the_pages_have_different_names():
    """A page's name is its test id, which tests/slow.txt selects by."""
    names = [page.stem for page in (ROOT / "docs").rglob("*.md")]
    assert len(names) == len(set(names))


def test_the_modules_and_classes_that_the_manual_names_exist():
    pages = [ROOT / "docs" / "architecture.md", *(ROOT / "docs" / "method").glob("*.md")]
    named = [found for page in pages for found in MODULE.findall(text_of(page))]
    assert any(name for _, name in named)
    for path, name in named:
        source = text_of(ROOT / "psfm_sim" / path)
        assert not name or re.search(rf"^class {name}\b", source, re.MULTILINE), f"{path}: {name}"


def test_every_public_name_is_in_the_reference():
    assert [name for name in psfm_sim.__all__ if f"`{name}" not in text_of(ROOT / "docs" / "python.md")] == []


def test_the_figures_for_staggered_breaks_are_those_of_the_example(tmp_path):
    page = text_of(ROOT / "docs" / "how-to" / "shifts.md")
    (staggered,) = (code for _, code in BLOCK.findall(page) if code.startswith("# lunch.toml"))
    fixed = staggered.replace('{ from = "3h", to = "5h", every = "30m" }', '"4h"')
    for text, sentence in (
        (staggered, "It needs {} heads and wages of {:,.0f}."),
        (fixed, "need {} heads and {:,.0f}."),
    ):
        (path := tmp_path / "lunch.toml").write_text(text, encoding="utf-8")
        found = psfm_sim.plan(psfm_sim.load_scenario(path).adjusted(interval_floor=0.5), refine=True, budget=2)
        assert sentence.format(found.total_heads, found.wages) in page
