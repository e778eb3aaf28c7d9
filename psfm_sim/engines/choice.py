"""Choosing an engine, and running one replication on it."""

from functools import cache

import numpy as np

from psfm_sim.control.directive import Directive
from psfm_sim.control.policy import Observation, Policy
from psfm_sim.control.values import JobValues
from psfm_sim.engines.replication import Experiment, Replication
from psfm_sim.engines.tally import Tally
from psfm_sim.model import limits
from psfm_sim.model.errors import InputError, suggest
from psfm_sim.model.scenario import Scenario

_CHOICES = ("auto", "simpy", "compiled")


def choose_engine(wanted: str, scenario: Scenario, policy: Policy, label: str) -> str:
    """The engine that is wanted, with "auto" for the compiled engine wherever it can run."""
    if wanted not in _CHOICES:
        raise InputError(f"unknown engine {wanted!r}; {suggest(str(wanted), _CHOICES)}")
    needs_simpy = None
    if scenario.network._general:
        _check_general_activities(scenario)
        needs_simpy = f"activity {scenario.network._general[0]!r} is a general activity"
    if policy._decides_each_event:
        if needs_simpy:
            raise InputError(f"{scenario.source}: {needs_simpy}, which the per-event policy {label!r} cannot run")
        needs_simpy = f"policy {label!r} decides at every event"
    if needs_simpy and wanted == "compiled":
        raise InputError(f"{scenario.source}: {needs_simpy}, which only the SimPy engine runs; use --engine auto")
    return "simpy" if needs_simpy or wanted == "simpy" else "compiled"


def _check_general_activities(scenario: Scenario) -> None:
    network, activities = scenario.network, scenario._spec.activities
    for name in network._general:
        for key in ("inputs", "outputs", "pools"):
            for other, quantity in getattr(activities[name], key).items():
                if not quantity.is_integer() or quantity > limits.QUANTITY:
                    message = (
                        f"{quantity:g} can be planned but not simulated, since the simulator moves whole jobs and "
                        f"servers, at most {limits.QUANTITY:,} at a time; choose units that make it such a number"
                    )
                    raise scenario._error(("activities", name, key, other), message)
    unsupported = f"cannot be simulated together with the general activity {network._general[0]!r}; remove one of them"
    if scenario.preemptive:
        raise scenario._error(("preemptive",), unsupported)
    for name, willingness in zip(network.classes, network.willingness, strict=True):
        if willingness:
            raise scenario._error(("classes", name, "willingness"), unsupported)


def run_replication(experiment: Experiment, number: int) -> Tally:
    replication = Replication(experiment, number)
    if experiment.engine == "compiled":
        from psfm_sim.engines.compiled.engine import Engine as CompiledEngine

        return CompiledEngine(replication).run()
    from psfm_sim.engines.simpy_engine.engine import Engine
    from psfm_sim.engines.simpy_engine.general import GeneralEngine
    from psfm_sim.engines.simpy_engine.hooks import HookedEngine

    if experiment.policy._decides_each_event:
        return HookedEngine(replication).run()
    return (GeneralEngine if replication.network._general else Engine)(replication).run()


class _Anything(Policy):
    def review(self, observation: Observation) -> Directive:
        return Directive(values=JobValues(weights=1, tables=[1, 1], shares=1))


@cache
def warm_up(engine: str) -> None:
    """Compile an engine, or load it from the cache, so that no later timing includes that."""
    for demand in ({"rates": {"a": 20}}, {"kind": "trace", "arrivals": {"a": [0]}}):
        activity = {"class": "a", "pool": "b", "service": 0.1, "next": {"a": 0.5}}
        parts = {
            "classes": {"a": {"patience": {"distribution": "fixed", "value": 1}}},
            "pools": {"b": {"servers": 1}},
            "activities": {"c": activity},
        }
        scenario = Scenario({"horizon": 1, "preemptive": "kind" in demand, "demand": demand, **parts})
        run_replication(Experiment(scenario, _Anything(), "warm-up", engine, 0, np.array([0.0, 1.0])), 0)
