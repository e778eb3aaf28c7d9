"""The choice of the SimPy engine and controller that a replication needs."""

from psfm_sim.control.policy import Policy, decides_each_event
from psfm_sim.control.scoring import scores_each_event
from psfm_sim.engines.replication import Replication
from psfm_sim.engines.simpy_engine.controllers import Controller, PerEventController, ScoringController
from psfm_sim.engines.simpy_engine.engine import Engine
from psfm_sim.engines.simpy_engine.general_activities import GeneralEngine
from psfm_sim.engines.simpy_engine.preemption import PreemptiveEngine
from psfm_sim.model.network import general_activities


def new_engine(replication: Replication) -> Engine:
    controller_type = _controller_type(replication.policy)
    if replication.system.preemptive:
        return PreemptiveEngine(replication, controller_type)
    if general_activities(replication.network):
        return GeneralEngine(replication, controller_type)
    return Engine(replication, controller_type)


def _controller_type(policy: Policy) -> type[Controller]:
    if decides_each_event(policy):
        return PerEventController
    return ScoringController if scores_each_event(policy) else Controller
