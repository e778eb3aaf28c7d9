"""What the extra shifts add to a roster, together and one by one, on the same customers."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from psfm_sim.common.arrays import Floats
from psfm_sim.common.progress import task
from psfm_sim.engines.replication import Experiment
from psfm_sim.model.system import System
from psfm_sim.study.request import period_edges
from psfm_sim.study.runner import Runner
from psfm_sim.study.sample import Sample
from psfm_sim.study.statistics.estimates import Estimate
from psfm_sim.study.statistics.intervals import AMPLE

_FULL_RUNS = 4  # all the fixes together get this many times the replications of one policy


@dataclass(frozen=True)
class Gain:
    """A paired difference: more jobs answered in time, the rise in service level, and the operating cost saved."""

    answered: Estimate
    service_level: Estimate
    operating_cost: Estimate

    @classmethod
    def of(cls, before: Sample, after: Sample) -> Self:
        return cls(*map(after.design.mean, _figures(after) - _figures(before)))

    def to_dict(self) -> dict[str, Any]:
        return {name: estimate.to_dict() for name, estimate in vars(self).items()}


@dataclass(frozen=True)
class Fix:
    """The heads on one extra shift, with their wages. The `gain` is what would be lost without this fix alone."""

    shift: str
    pool: str
    start: float
    end: float
    heads: int
    cost: float
    gain: Gain

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"gain": self.gain.to_dict()}


def extra_shifts(system: System) -> list[str]:
    """Return the shifts that have heads in a pool with a roster, in order of time."""
    shifts = system.shifts
    used = [name for name, shift in shifts.items() if shift.heads and system.pools[shift.pool].roster is not None]
    return sorted(used, key=lambda name: shifts[name].hours.starts[0])


def without(experiment: Experiment, shifts: list[str]) -> Experiment:
    return replace(experiment, system=experiment.system.restaffed({}, dict.fromkeys(shifts, 0)))


def fixes_of(experiment: Experiment, replications: int, runner: Runner) -> list[Fix]:
    """Return each extra shift with its gain. Many fixes have fewer replications each, which pairing makes enough."""
    system = experiment.system
    if not (names := extra_shifts(system)):
        return []
    experiment = replace(experiment, edges=period_edges(system), trace=False, counts_waits=False)
    numbers = range(min(replications, max(_FULL_RUNS * replications // len(names), AMPLE)))

    def sample_of(own: Experiment) -> Sample:
        return runner.measure(own, numbers)

    fixes, with_all = [], sample_of(experiment)
    with task("Pricing each fix", len(names)) as advance:
        for name in names:
            shift, gain = system.shifts[name], Gain.of(sample_of(without(experiment, [name])), with_all)
            start, heads = shift.hours.starts[0], shift.heads or 0
            end = start + shift.hours.length
            fixes.append(Fix(name, shift.pool, start, end, heads, heads * shift.wage(system.pools), gain))
            advance(1)
    return fixes


def _figures(sample: Sample) -> Floats:
    answered, counted = sample.overall_ratios()["service_level"]
    return np.array([answered, sample.design.linearised(answered, counted), -sample.operating_cost()])
