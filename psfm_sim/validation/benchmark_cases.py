"""The benchmark suites: their cases, how those are named, and the best figures known for them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

from psfm_sim.common.errors import InputError, bad_option, suggest
from psfm_sim.common.files import read_toml
from psfm_sim.common.options import Option
from psfm_sim.model.schema.loading import SUITE_FOLDERS, ScenarioLike, bundled_examples, read_bundled, system_of
from psfm_sim.model.schema.scenario import Scenario
from psfm_sim.model.system import System

_SUITES = (*SUITE_FOLDERS, "all")


@dataclass(frozen=True)
class Case:
    """A benchmark case.

    Attributes:
        name: Its bare name, or SUITE/NAME where the bare name would mean another case.
        replications: The default number of runs, which is enough to detect a difference of a few percent.
        solvable: Whether to try solving it as a Markov chain before simulating it.
        suite: The suite that it belongs to, or None for any other scenario.
        rival: The bundled policy to compare with, for a case that has no published cost.
    """

    name: str
    system: System
    best_known: float | None = None
    source: str = "none"
    replications: int = 20
    solvable: bool = False
    suite: str | None = None
    rival: str | None = None


class _Key(NamedTuple):
    suite: str
    name: str

    def __str__(self) -> str:
        return f"{self.suite}/{self.name}"


def case_names(suite: str = "steady") -> list[str]:
    """Return the names under which a run of this suite reports its cases."""
    return list(_members(suite))


def load_cases(cases: Sequence[ScenarioLike], suite: str | None) -> list[Case]:
    """Return the given cases, or else the whole suite, which is by default the steady one."""
    if suite is not None and suite not in _SUITES:
        raise bad_option("suite", f"cannot be {suite!r}; {suggest(str(suite), _SUITES)}")
    if not cases:
        suite = suite or "steady"
        cases = case_names(suite)
    return [load_case(case, suite) for case in cases]


def load_case(case: ScenarioLike, suite: str | None = None) -> Case:
    """Return the case of this name in the suite.

    With no suite, the name may be that of any case, though a file of the same name wins. Any other scenario is then
    returned as a case with no best known cost.
    """
    if suite is not None:
        if found := _find(case, suite):
            return _load(*found)
        raise _not_in_suite(case, suite)
    if isinstance(case, str) and not os.path.isfile(case):
        if found := _find(case, "all"):
            return _load(*found)
        if case in _SUITES:
            remedy = Option("suite", case)
            raise InputError(f"{case!r} is a suite, and not a case; run it with {remedy}", remedies=[remedy])
    system = system_of(case)
    return Case(system.name, system, solvable=True)


def _members(suite: str) -> dict[str, _Key]:
    """Return the cases of a suite by name. A name that an earlier case has taken becomes SUITE/NAME."""
    members: dict[str, _Key] = {}
    for part in SUITE_FOLDERS if suite == "all" else [suite]:
        for name in _index()[part]:
            key = _Key(part, name)
            members[str(key) if name in members else name] = key
    return members


def _find(case: ScenarioLike, suite: str) -> tuple[str, _Key] | None:
    """Return the name and the key of the case in this suite, or None if it is not there."""
    return next(((name, key) for name, key in _members(suite).items() if case in (name, str(key))), None)


def _load(name: str, key: _Key) -> Case:
    entry = _index()["defaults"].get(key.suite, {}) | _index()[key.suite][key.name]
    if "rival" in entry:
        entry.setdefault("source", f"none; the best bundled rival is {entry['rival']}")
    return Case(name, system_of(read_bundled(str(key))), suite=key.suite, **entry)


def _not_in_suite(case: ScenarioLike, suite: str) -> InputError:
    """Return the error for a case that the suite lacks. It names the right suite, or else the nearest case."""
    name = case.name if isinstance(case, Scenario) else str(case)
    fault, option = f"{name!r} is not in {'any suite' if suite == 'all' else f'the {suite} suite'}", Option("suite")
    if found := _find(case, "all"):
        remedy = Option("suite", found[1].suite)
        return InputError(f"{fault}; use {remedy}, or leave out {option}", remedies=[remedy])
    if not isinstance(case, str) or os.path.isfile(case) or case in bundled_examples():
        return InputError(f"{fault}; leave out {option} to run any other scenario", remedies=[option])
    return InputError(f"{fault}; {suggest(name, case_names(suite))}")


@cache
def _index() -> dict[str, Any]:
    return read_toml(str(resources.files("psfm_sim.validation") / "best_known.toml"))
