"""A policy's cost per time unit on one case: exact where its chain can be solved, and otherwise simulated."""

from dataclasses import dataclass
from typing import Any

from psfm_sim.analytic.long_run_cost import solve_exactly, unmet_needs
from psfm_sim.common.errors import InputError, SimulationError
from psfm_sim.common.notices import Notice
from psfm_sim.engines.replication import Experiment
from psfm_sim.engines.selection import run_replication
from psfm_sim.study.notices import simulation_notices
from psfm_sim.study.runner import Runner
from psfm_sim.study.statistics.estimates import Estimate

_TOLERANCE = 2e-3
_MOST_STATES = 150_000  # with more states than this, simulation is quicker


@dataclass(frozen=True)
class Score:
    """A policy's result on one benchmark case.

    Attributes:
        policy: The policy's label.
        cost_rate: Its operating cost per time unit.
        method: "simulated" or "exact". For an exact cost, the half-width is the Markov chain's truncation error.
        notices: A warning if a queue grows without bound, in which case the cost depends on the horizon.
    """

    policy: str
    cost_rate: Estimate
    method: str
    notices: tuple[Notice, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages of the notices."""
        return tuple(notice.message for notice in self.notices)

    def to_dict(self) -> dict[str, Any]:
        """Return the score as plain data."""
        return {
            "policy": self.policy,
            "cost_rate": self.cost_rate.to_dict(),
            "method": self.method,
            "warnings": list(self.warnings),
        }


def solved_score(experiment: Experiment) -> Score | None:
    """Return the exact score, or None if the Markov chain cannot give one.

    The chain can represent only a policy that keeps one directive throughout, and a trial run shows whether it does.
    """
    system, label = experiment.system, experiment.label
    if experiment.engine != "compiled" or unmet_needs(system, optimising=False):
        return None
    if run_replication(experiment, 0).effort.directives > 1:
        return None
    try:
        found = solve_exactly(system, {label: experiment.policy}, _TOLERANCE, _MOST_STATES)
    except (InputError, SimulationError):
        return None
    return Score(label, Estimate(found.cost_rate, found.truncation_error), "exact")


def simulated_score(experiment: Experiment, replications: int, runner: Runner) -> Score:
    system = experiment.system
    sample = runner.measure(experiment, range(replications))
    cost_rate = sample.design.mean(sample.operating_cost() / (system.horizon - system.warm_up))
    notices = [notice for notice in simulation_notices(sample) if notice.topic == "unbounded_queue"]
    return Score(experiment.label, cost_rate, "simulated", tuple(notices))
