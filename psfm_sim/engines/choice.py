"""Choosing an engine, and running one replication on it."""

from functools import cache

import numpy as np

from psfm_sim.control.directive import Directive
from psfm_sim.control.policy import Observation, Policy
from psfm_sim.engines.replication import Experiment, Replication
from psfm_sim.engines.tally import Tally
from psfm_sim.model.errors import InputError, suggest
from psfm_sim.model.scenario import Scenario

_CHOICES = ("auto", "simpy", "compiled")


def choose_engine(wanted: str, scenario: Scenario, policy: Policy, label: str) -> str:
    """The compiled engine, unless the SimPy engine is asked for."""
    if wanted not in _CHOICES:
        raise InputError(f"unknown engine {wanted!r}; {suggest(str(wanted), _CHOICES)}")
    return "simpy" if wanted == "simpy" else "compiled"


def run_replication(experiment: Experiment, number: int) -> Tally:
    replication = Replication(experiment, number)
    if experiment.engine == "compiled":
        from psfm_sim.engines.compiled.engine import Engine as CompiledEngine

        return CompiledEngine(replication).run()
    from psfm_sim.engines.simpy_engine.engine import Engine

    return Engine(replication).run()


class _Anything(Policy):
    def review(self, observation: Observation) -> Directive:
        return Directive()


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
        scenario = Scenario({"horizon": 1, "demand": demand, **parts})
        run_replication(Experiment(scenario, _Anything(), "warm-up", engine, 0, np.array([0.0, 1.0])), 0)
