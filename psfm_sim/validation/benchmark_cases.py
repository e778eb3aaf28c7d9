"""The published networks, with the best figures known for them."""

import os
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

from psfm_sim.common.files import read_toml
from psfm_sim.model.schema.loading import ScenarioLike, system_of
from psfm_sim.model.system import System


@dataclass(frozen=True)
class Case:
    """A benchmark case.

    Attributes:
        replications: The default number of runs, which is enough to detect a difference of a few percent.
        solvable: Whether to try solving it as a Markov chain before simulating it.
    """

    name: str
    system: System
    best_known: float | None = None
    source: str = "none"
    replications: int = 20
    solvable: bool = False


def case_names() -> list[str]:
    return list(_index())


def load_case(case: ScenarioLike) -> Case:
    """Return the published network of this name, or any other scenario as a case with no best known cost."""
    system = system_of(case)
    if isinstance(case, str) and case in _index() and not os.path.isfile(case):
        return Case(case, system, **_index()[case])
    return Case(system.name, system, solvable=True)


@cache
def _index() -> dict[str, Any]:
    return read_toml(str(resources.files("psfm_sim.validation") / "best_known.toml"))
