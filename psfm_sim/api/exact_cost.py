"""`exact_cost`: the long-run cost of a small network, from its Markov chain."""

from typing import Annotated

from pydantic import Field

from psfm_sim.analytic.long_run_cost import ExactCost, solve_exactly, unmet_needs
from psfm_sim.common import limits
from psfm_sim.common.errors import InputError
from psfm_sim.common.option_checks import check_option
from psfm_sim.control.labels import label_policies
from psfm_sim.control.lookup import PolicyLike
from psfm_sim.model.schema.loading import ScenarioLike, system_of

_Tolerance = Annotated[float, Field(gt=0, lt=1, description="between 0 and 1")]


def exact_cost(scenario: ScenarioLike, policy: PolicyLike | None = None, *, tolerance: float = 1e-4) -> ExactCost:
    """Solve a small scenario as a Markov chain, and return its long-run operating cost as an `ExactCost`.

    The scenario must be stationary and preemptive, with exponential times. The cost is per time unit.

    Args:
        scenario: The path of a scenario file, the name of a bundled example, or a Scenario.
        policy: A policy's name or a Policy. It is reviewed once, on the empty system, and its directive is kept for
            ever. By default the cost is that of the optimal policy, with admission control.
        tolerance: The error to allow from truncating the state space, as a share of the cost. The default is 1e-4.
    """
    system = system_of(scenario)
    if unmet := unmet_needs(system, optimising=policy is None):
        raise InputError(f"{system.source}: an exact solution needs {', and '.join(unmet)}")
    check_option("tolerance", tolerance, _Tolerance)
    given = {} if policy is None else label_policies(policy, system)
    return solve_exactly(system, given, tolerance, limits.CHAIN_STATES)
