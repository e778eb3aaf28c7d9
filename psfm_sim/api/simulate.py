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
    """Simulate each policy on the same customers, and return a `Simulation` of their costs and service.

    Pools without `servers` are planned first.

    Args:
        scenario: The path of a scenario file, the name of a bundled example, or a Scenario.
        policies: A policy's name or a Policy, a list of them, or a dictionary of them by label. The default is "psfm".
        replications: The number of runs of each policy. The default is 100.
        seed: The random seed, 0 by default. The same seed gives the same customers, whatever the policy, staffing or
            engine.
        engine: "simpy", "compiled", or "auto" (the default), which uses the compiled engine wherever it can run.
        workers: The number of processes to use, or a `Workers` pool to share between calls. By default every core is
            used, if the work is long enough to gain from that. It changes no result.
        cluster: The address of a Dask scheduler on which to run the replications, in place of `workers`. By default
            they run on this machine.
        periods: The number of equal periods into which `path_table` divides the time from the warm-up to the horizon.
            The default is 1.
        trace: Whether to keep a row for every visit of every job. The default is False.
        progress: True to show progress bars on stderr, or a `Progress`, which receives reports and can cancel the call.
            By default nothing is shown.
    """
    system = system_of(scenario)
    request = Request(label_policies(policies, system), replications, seed, engine, periods, trace)
    request.check(system)
    with working(workers, cluster, progress) as runner:
        return run_request(staffed(system), request, runner).simulation
