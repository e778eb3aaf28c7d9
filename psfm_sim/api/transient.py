"""`transient`: the fluid model in which queues take time to build up and to clear."""

from psfm_sim.fluid.transient import Control, Transient, solve_transient
from psfm_sim.model.schema.loading import ScenarioLike, system_of


def transient(
    scenario: ScenarioLike, control: Control | None = None, *, review: float | None = None, periods: int = 48
) -> Transient:
    """Integrate (9) from an empty system. Pools without `servers` are planned first.

    Args:
        scenario: A path, a bundled example's name, or a Scenario.
        control: From the time, the arrival rates and the servers to the servers dedicated to each activity until the
            next review. Nothing is then blocked. By default, X* and the admission rule of the psfm policy.
        review: The time between reviews; by default 15 minutes.
        periods: How many equal periods the measured window is divided into.
    """
    return solve_transient(system_of(scenario), control, review, periods)
