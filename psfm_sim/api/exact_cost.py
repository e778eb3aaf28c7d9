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
    """Solve a stationary, exponential, preemptive scenario as a Markov chain.

    Args:
        scenario: A path, a bundled example's name, or a Scenario.
        policy: By default, the best of all policies, with admission control. A given policy is reviewed once, on the
            empty system, and its directive is kept for ever.
        tolerance: The truncation error to allow, as a share of the cost.
    """
    system = system_of(scenario)
    if unmet := unmet_needs(system, optimising=policy is None):
        raise InputError(f"{system.source}: an exact solution needs {', and '.join(unmet)}")
    check_option("tolerance", tolerance, _Tolerance)
    given = {} if policy is None else label_policies(policy, system)
    return solve_exactly(system, given, tolerance, limits.CHAIN_STATES)
