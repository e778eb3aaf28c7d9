"""What an engine hands back from one replication."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from psfm_sim.common.arrays import Floats, Records
from psfm_sim.engines.wait_histogram import WaitCounts
from psfm_sim.model.network import Network

SERVED, ABANDONED, BLOCKED, BALKED, LEFT = range(5)
OUTCOMES = ("served", "abandoned", "blocked", "balked", "left")

# These follow the jobs that entered the class in the period, whenever their visit ends.
# `redials` are among those that arrived, and `retried` among those that were lost.
# The last four are over jobs that heard an announcement, stayed, and reached service.
COHORT_FIELDS = (
    *OUTCOMES,
    *("arrived", "answered_in_time", "abandoned_in_time", "wait", "redials", "retried"),
    *("heard", "announced", "experienced", "misjudged"),
)
COHORT = np.dtype([(name, np.float64) for name in COHORT_FIELDS])
# These accrue in the period itself. `held` is ∫ Q to the class's holding power, and `last_queue` is Q at its end.
CLASS_USE = np.dtype([(name, np.float64) for name in ("queue_time", "held", "abandonments", "last_queue")])
ACTIVITY_USE = np.dtype([("busy_time", np.float64), ("completions", np.float64)])

VISIT = np.dtype(
    [(name, np.int64) for name in ("job", "visit", "job_class", "activity", "outcome", "interruptions")]
    + [(name, np.float64) for name in ("arrived", "started", "ended", "wait", "announced")]
)


@dataclass
class Effort:
    """What the policy asked of a replication, by which a search counts its work."""

    reviews: int = 0
    directives: int = 0
    value_functions: set[int] = field(default_factory=set)  # a digest of each
    rebuilt: bool = False  # whether a preemptive allocation could not be repaired
    laps: float = 1.0  # how many times as many jobs were run as the tally holds


@dataclass(eq=False)
class Tally:
    """Totals with a row for each period between `edges`. The last period runs from the horizon to the last event,
    less any time in which nobody was present.

    Without a drain, that period is the follow-up: it is not part of the run, and only tells how its open visits end.

    Attributes:
        cohorts: As they stood at the end of the run.
        outcomes: The same after the follow-up, when `left` counts the jobs that would wait for ever.
        overtime, absence: Server time by pool: at work beyond the staffing, and away because of shrinkage.
        rank: Of the replication's demand, from quiet to busy.
        waits: Of the visits that are measured and were served or abandoned, if the experiment counts them.
    """

    edges: Floats
    cohorts: Records
    outcomes: Records
    classes: Records
    activities: Records
    overtime: Floats
    absence: Floats
    jobs: int = 0
    number: int = 0
    rank: float = 0.5
    effort: Effort = field(default_factory=Effort)
    visits: Records | None = None
    waits: WaitCounts | None = None

    @classmethod
    def empty(cls, network: Network, edges: Floats) -> Self:
        periods, classes = len(edges) - 1, len(network.classes)
        return cls(
            edges.copy(),
            np.zeros((periods, classes), COHORT),
            np.zeros((periods, classes), COHORT),
            np.zeros((periods, classes), CLASS_USE),
            np.zeros((periods, len(network.activities)), ACTIVITY_USE),
            np.zeros((periods, len(network.pools))),
            np.zeros((periods, len(network.pools))),
        )
