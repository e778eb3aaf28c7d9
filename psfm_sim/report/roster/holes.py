"""The holes in a roster: stretches with too few heads for the target, or with a class far below it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from psfm_sim.model.targets import SHORTFALL
from psfm_sim.report.interval_tables import IntervalTables
from psfm_sim.study.statistics.estimates import Estimate
from psfm_sim.study.target_checks import only_redials
from psfm_sim.study.weak_spots import class_targets, runs_of

_LEAST_SHORT = 0.5  # heads; a shift that starts within an interval leaves a fraction


@dataclass(frozen=True)
class Hole:
    """A stretch in which a roster fails some classes.

    Attributes:
        heads_short: The most by which the scheduled heads fall short of the required ones.
        arrived, late: The mean number of those classes' jobs that arrive, and that are not answered in time.
    """

    start: float
    end: float
    classes: list[str]
    heads_short: float
    arrived: float
    late: float
    service_level: Estimate

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"service_level": self.service_level.to_dict()}


def holes_in(intervals: IntervalTables) -> list[Hole]:
    """Return the holes, with the most late jobs first. Without a target, any stretch that is short of heads is one."""
    system, sample, edges = intervals.system, intervals.sample, intervals.edges
    design, targets = sample.design, class_targets(system)
    answered, counted = (part[:, : len(edges) - 1] for part in sample.ratios()["service_level"])
    in_time, jobs = design.means(answered), design.means(counted) * ~only_redials(system, edges)
    misses, is_weak = in_time < np.where(targets > 0, targets, 1) * jobs, in_time < (targets - SHORTFALL) * jobs
    holes = []
    for group, heads in zip(intervals.groups, intervals.by_group, strict=True):
        short = -heads["over"].to_numpy()
        fails = group.classes & (is_weak | (misses & (short >= _LEAST_SHORT)[:, None]))
        for first, last in runs_of(fails.any(axis=1)):
            own = np.flatnonzero(fails[first:last].any(axis=0))
            top, bottom = (part[:, first:last, own].sum(axis=(1, 2)) for part in (answered, counted))
            names, most = [system.network.classes[index] for index in own], max(0.0, float(short[first:last].max()))
            arrived = float(design.means(sample.by_period["arrived"][:, first:last, own].sum(axis=(1, 2))))
            late, level = float(design.means(bottom - top)), design.share(top, bottom)
            holes.append(Hole(float(edges[first]), float(edges[last]), names, most, arrived, late, level))
    return sorted(holes, key=lambda hole: -hole.late)
