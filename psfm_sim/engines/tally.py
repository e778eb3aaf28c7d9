"""What an engine hands back from one replication."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from psfm_sim.model.arrays import Floats, Records
from psfm_sim.model.network import Network

SERVED, ABANDONED, BLOCKED, BALKED, LEFT = range(5)
OUTCOMES = ("served", "abandoned", "blocked", "balked", "left")

# These follow the jobs that entered the class in the period, whenever their visit ends.
# The last four are over jobs that heard an announcement, stayed, and reached service.
COHORT_FIELDS = (
    *OUTCOMES,
    *("arrived", "answered_in_time", "abandoned_in_time", "wait"),
    *("heard", "announced", "experienced", "misjudged"),
)
COHORT = np.dtype([(name, np.float64) for name in COHORT_FIELDS])
# These accrue in the period itself. `held` is ∫ Q to the class's holding power.
CLASS_USE = np.dtype([("queue_time", np.float64), ("held", np.float64), ("abandonments", np.float64)])
ACTIVITY_USE = np.dtype([("busy_time", np.float64), ("completions", np.float64)])

VISIT = np.dtype(
    [(name, np.int64) for name in ("job", "visit", "job_class", "activity", "outcome", "interruptions")]
    + [(name, np.float64) for name in ("arrived", "started", "ended", "wait", "announced")]
)


@dataclass(eq=False)
class Tally:
    """Totals with a row for each period between `edges`. With a drain, the last edge is when the system emptied."""

    edges: Floats
    cohorts: Records
    classes: Records
    activities: Records
    overtime: Floats
    jobs: int = 0
    visits: Records | None = None

    @classmethod
    def empty(cls, network: Network, edges: Floats) -> Self:
        periods, classes = len(edges) - 1, len(network.classes)
        return cls(
            edges.copy(),
            np.zeros((periods, classes), COHORT),
            np.zeros((periods, classes), CLASS_USE),
            np.zeros((periods, len(network.activities)), ACTIVITY_USE),
            np.zeros((periods, len(network.pools))),
        )
