"""`simulate`: replications of several policies on common random numbers."""

from psfm_sim.api.workers import Workers, working
from psfm_sim.common.progress import Progress
from psfm_sim.control.labels import Policies, label_policies
from psfm_sim.fluid.staffing.fluid_plan import staffed
from psfm_sim.model.schema.loading import ScenarioLike, system_of
from psfm_sim.study.request import REPLICATIONS, Request, run_request
from psfm_sim.study.results import Simulation


def simulate(
    scenario: ScenarioLike,
    policies: Policies = "psfm",
    *,
    replications: int = REPLICATIONS,
    seed: int = 0,
    engine: str = "auto",
    workers: Workers | int | None = None,
    cluster: str | None = None,
    periods: int = 1,
    trace: bool = False,
    progress: Progress | bool = False,
) -> Simulation:
    """Simulate each policy on the same customers. Pools without `servers` are planned first.

    Args:
        scenario: A path, a bundled example's name, or a Scenario.
        policies: A name or a Policy, a list of them, or a dictionary of them by label.
        replications: How many runs to make of each policy.
        seed: The same seed gives the same customers, whatever the policy, staffing or engine.
        engine: "simpy", "compiled", or "auto" for the compiled engine wherever it can run.
        workers: How many processes to use. By default every core, where that pays. It changes no result.
        cluster: The address of a Dask scheduler, to run the replications there.
        periods: How many equal periods `path_table` divides the measured window into.
        trace: Keep a row for every visit of every job.
        progress: Show a progress bar on stderr.
    """
    system = system_of(scenario)
    request = Request(label_policies(policies, system), replications, seed, engine, periods, trace)
    request.check(system)
    with working(workers, cluster, progress) as runner:
        return run_request(staffed(system), request, runner).simulation
