"""The choice of an engine, and the running of one replication on it."""

from functools import cache, partial

import numpy as np

from psfm_sim.common import limits
from psfm_sim.common.errors import InputError, suggest
from psfm_sim.common.options import Option
from psfm_sim.control.directive import Directive
from psfm_sim.control.job_values import JobValues
from psfm_sim.control.policy import Observation, Policy, decides_each_event
from psfm_sim.engines.cycles import one_cycle
from psfm_sim.engines.replication import Experiment, Replication
from psfm_sim.engines.tally import Tally
from psfm_sim.engines.wait_histogram import WaitCounts
from psfm_sim.model.network import general_activities
from psfm_sim.model.schema.document import system_from
from psfm_sim.model.system import System

_CHOICES = ("auto", "simpy", "compiled")


def choose_engine(wanted: str, system: System, policy: Policy, label: str) -> str:
    """Return "simpy" or "compiled". If "auto" is wanted, choose the compiled engine wherever it can run."""
    if wanted not in _CHOICES:
        raise InputError(f"unknown engine {wanted!r}; {suggest(str(wanted), _CHOICES)}")
    needs_simpy = None
    if general_activities(system.network):
        _check_general_activities(system)
        needs_simpy = f"activity {general_activities(system.network)[0]!r} is a general activity"
    if decides_each_event(policy):
        if needs_simpy:
            raise InputError(f"{system.source}: {needs_simpy}, which the per-event policy {label!r} cannot run")
        needs_simpy = f"policy {label!r} decides at every event"
    if needs_simpy and wanted == "compiled":
        remedy = Option("engine", "auto")
        message = f"{system.source}: {needs_simpy}, which only the SimPy engine runs; use {remedy}"
        raise InputError(message, topic="engine", remedies=[remedy])
    return "simpy" if needs_simpy or wanted == "simpy" else "compiled"


def _check_general_activities(system: System) -> None:
    network, activities = system.network, system.activities
    for name in general_activities(network):
        for key in ("inputs", "outputs", "pools"):
            for other, quantity in getattr(activities[name], key).items():
                if not quantity.is_integer() or quantity > limits.QUANTITY:
                    message = (
                        f"{quantity:g} can be planned but not simulated, since the simulator moves whole jobs and "
                        f"servers, at most {limits.QUANTITY:,} at a time; choose units that make it such a number"
                    )
                    raise system.error(("activities", name, key, other), message)
    unsupported = (
        f"cannot be simulated together with the general activity {general_activities(network)[0]!r}; remove one of them"
    )
    if system.preemptive:
        raise system.error(("preemptive",), unsupported)
    for name, willingness in zip(network.classes, network.willingness, strict=True):
        if willingness:
            raise system.error(("classes", name, "willingness"), unsupported)


def run_replication(experiment: Experiment, number: int) -> Tally:
    """Simulate the replication with this number, and return its totals."""
    if experiment.system.repeats:
        return one_cycle(experiment, partial(run_replication, number=number))
    replication = Replication(experiment, number)
    if experiment.engine == "compiled":
        from psfm_sim.engines.compiled.engine import Engine as CompiledEngine

        tally = CompiledEngine(replication).run()
    else:
        from psfm_sim.engines.simpy_engine.factory import new_engine

        tally = new_engine(replication).run()
    if experiment.counts_waits:
        tally.waits = WaitCounts.of(replication.wait_bins)
    return tally


class _WarmUpPolicy(Policy):
    def review(self, observation: Observation) -> Directive:
        return Directive(values=JobValues(weights=1, tables=[1, 1], shares=1))


@cache
def warm_up(engine: str, preemptive: bool) -> None:
    """Compile an engine, or load it from the cache, so that no later timing includes that."""
    for demand in ({"rates": {"a": 20}}, {"kind": "trace", "arrivals": {"a": [0]}}):
        activity = {"class": "a", "pool": "b", "service": 0.1, "next": {"a": 0.5}}
        parts = {
            "classes": {"a": {"patience": {"distribution": "fixed", "value": 1}}},
            "pools": {"b": {"servers": 1}},
            "activities": {"c": activity},
        }
        system = system_from({"horizon": 1, "preemptive": preemptive, "demand": demand, **parts}, "warm-up")
        run_replication(Experiment(system, _WarmUpPolicy(), "warm-up", engine, 0, np.array([0.0, 1.0])), 0)
