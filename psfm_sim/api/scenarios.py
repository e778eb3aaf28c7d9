"""`load_scenario`, and the bundled examples."""

from psfm_sim.common.errors import InputError, suggest
from psfm_sim.common.files import read_toml
from psfm_sim.model.schema.loading import ScenarioLike, bundled_examples, bundled_scenarios, read_scenario
from psfm_sim.model.schema.scenario import Scenario


def load_scenario(scenario: ScenarioLike) -> Scenario:
    """Read a scenario, check it, and return it as a Scenario.

    Args:
        scenario: The path of a scenario file, or the name of a bundled example or benchmark case. A file takes
            precedence over an example of the same name. A Scenario is returned as it is.

    Raises:
        InputError: If the scenario is not valid. The message names the key at fault.
    """
    return read_scenario(scenario)


def examples() -> dict[str, str]:
    """Return the description of each bundled scenario, by its name."""
    return {name: read_toml(path)["description"] for name, path in bundled_examples().items()}


def example_text(name: str) -> str:
    """Return the text of a bundled scenario's file, with its comments.

    Args:
        name: The name of an example, as `examples` lists them, or of a benchmark case, such as "blend-day" or
            "learned/reentrant-6".
    """
    bundled = bundled_scenarios()
    if name not in bundled:
        raise InputError(f"no bundled example is called {name!r}; {suggest(name, bundled)}")
    with open(bundled[name], encoding="utf-8") as file:
        return file.read()
