"""Finding a scenario by path or by the name of a bundled example."""

import os
from importlib import resources
from os import PathLike

from psfm_sim.common.errors import InputError, suggest
from psfm_sim.common.files import read_toml
from psfm_sim.model.schema.scenario import Scenario
from psfm_sim.model.system import System

ScenarioLike = Scenario | str | PathLike[str]

# The folder of each benchmark suite. A name that two suites share means the case of the earlier one.
SUITE_FOLDERS = {"steady": "examples/published", "daily": "examples/daily", "learned": "examples/learned"}


def bundled_examples(folder: str = "examples") -> dict[str, str]:
    files = {file.name.removesuffix(".toml"): file for file in resources.files("psfm_sim").joinpath(folder).iterdir()}
    return {name: str(files[name]) for name in sorted(files) if files[name].name.endswith(".toml")}


def bundled_scenarios() -> dict[str, str]:
    """Return the path of each bundled example and each benchmark case, by name. A case is also called SUITE/NAME."""
    bare, qualified = bundled_examples(), {}
    for suite, folder in SUITE_FOLDERS.items():
        for name, path in bundled_examples(folder).items():
            bare.setdefault(name, path)
            qualified[f"{suite}/{name}"] = path
    return bare | qualified


def read_bundled(name: str) -> Scenario:
    """Read the bundled scenario of this name, whatever files the working folder holds."""
    return Scenario(read_toml(bundled_scenarios()[name]), source=name)


def read_scenario(scenario: ScenarioLike) -> Scenario:
    """Read a scenario file or a bundled example. A file of the same name wins over an example."""
    if isinstance(scenario, Scenario):
        return scenario
    if not isinstance(scenario, str | PathLike):
        raise InputError(f"a scenario is a path, an example's name or a Scenario, not a {type(scenario).__name__}")
    name, bundled = os.fspath(scenario), bundled_scenarios()
    if name in bundled and not os.path.isfile(name):
        return read_bundled(name)
    if not os.path.exists(name):
        raise InputError(f"{name}: no such file or bundled example; {suggest(name, bundled)}")
    return Scenario(read_toml(name), source=name)


def system_of(scenario: ScenarioLike) -> System:
    """Return the System behind a scenario. A public function calls this once, and passes the result down."""
    return read_scenario(scenario)._system  # noqa: SLF001 - the only access to a Scenario's System
