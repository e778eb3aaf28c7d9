"""`load_scenario`, and the bundled examples."""

from psfm_sim.common.errors import InputError, suggest
from psfm_sim.common.files import read_toml
from psfm_sim.model.schema.loading import ScenarioLike, bundled_examples, bundled_scenarios, read_scenario
from psfm_sim.model.schema.scenario import Scenario


def load_scenario(scenario: ScenarioLike) -> Scenario:
    """Read a scenario file, or a bundled example by its name, and return it as a checked Scenario.

    A file of the same name wins over an example, and a Scenario is returned as it is. A fault raises an InputError
    that names the key.
    """
    return read_scenario(scenario)


def examples() -> dict[str, str]:
    """Return the description of each bundled scenario, by its name."""
    return {name: read_toml(path)["description"] for name, path in bundled_examples().items()}


def example_text(name: str) -> str:
    """Return the scenario file of a bundled example or published network, with its comments."""
    bundled = bundled_scenarios()
    if name not in bundled:
        raise InputError(f"no bundled example is called {name!r}; {suggest(name, bundled)}")
    with open(bundled[name], encoding="utf-8") as file:
        return file.read()
