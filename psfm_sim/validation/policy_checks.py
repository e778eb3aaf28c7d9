"""Testing that a policy keeps the contract of `Policy`, on small scenarios with edge cases."""

import pickle
from typing import Any

from psfm_sim.common.errors import PolicyError
from psfm_sim.control.policy import Policy
from psfm_sim.engines.replication import Experiment
from psfm_sim.engines.selection import run_replication
from psfm_sim.model.schema.document import system_from
from psfm_sim.model.schema.loading import read_scenario
from psfm_sim.model.schema.scenario import Scenario
from psfm_sim.model.system import System
from psfm_sim.study.executors import pack
from psfm_sim.study.request import period_edges


def check_on(system: System, policy: Policy, label: str, engine: str) -> None:
    """Run the policy on the system, and raise a PolicyError if it is inadmissible or not reproducible."""

    def path(experiment: Experiment, number: int = 0) -> list[Any]:
        visits = run_replication(experiment, number).visits
        assert visits is not None
        return visits[["job", "activity", "outcome", "wait"]].tolist()

    experiment = Experiment(system, policy, label, engine, 0, period_edges(system), trace=True)
    first, _ = path(experiment), path(experiment, 1)
    if path(experiment) != first or path(pickle.loads(pack(experiment))) != first:
        raise PolicyError(
            f"policy {label!r} is not reproducible: the same seed gave another path on replay; draw random numbers "
            "from `setting.random`, and keep state on `self`, not in the class or the module"
        )


def edge_case_scenarios() -> list[System]:
    """Return small systems that cover routing, blocking, a lull in demand, empty pools and preemption."""

    def named(name: str, scenario: Scenario) -> System:
        return system_from(scenario.to_dict(), name)

    queue = read_scenario("erlang-a").replace(horizon=40, warm_up=0, demand={"rates": {"calls": 6}})
    rates = {"class1": [2, 0, 5], "class3": [1, 0, 4]}
    demand = {"kind": "profile", "times": [0, 20, 35], "rates": rates}
    network = read_scenario("discretionary-routing").replace(horizon=70, demand=demand)
    network = network.with_servers({"pool1": 5, "pool2": 6})
    shifts = {
        "pool1": {"times": [0, 10, 40, 50], "counts": [0, 6, 0, 2]},
        "pool2": {"times": [0, 40], "counts": [4, 0]},
    }
    return [
        named("one queue", queue.with_servers({"agents": 6})),
        named("a network with routing, blocking and a lull", network),
        named("the same, with pools that empty", network.with_servers(shifts)),
        named("the same, with preemption", network.replace(preemptive=True)),
    ]
