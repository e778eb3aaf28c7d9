"""The totals that an engine returns from one replication."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from psfm_sim.common.arrays import Floats, Records
from psfm_sim.engines.wait_histogram import WaitCounts
from psfm_sim.model.network import Network

SERVED, ABANDONED, BLOCKED, BALKED, LEFT = range(5)
OUTCOMES = ("served", "abandoned", "blocked", "balked", "left")

# A cohort is the jobs that entered a class in one period. Their outcomes count towards it whenever their visits end.
# `redials` counts the arrivals that were redials, and `retried` counts the lost jobs that will redial.
# The last four fields cover the jobs that heard an announcement, stayed, and reached service.
COHORT_FIELDS = (
    *OUTCOMES,
    *("arrived", "answered_in_time", "abandoned_in_time", "wait", "redials", "retried"),
    *("heard", "announced", "experienced", "misjudged"),
)
COHORT = np.dtype([(name, np.float64) for name in COHORT_FIELDS])
# These totals accrue during the period itself. `held` is the integral of Q raised to the class's holding power, and
# `last_queue` is Q at the end of the period.
CLASS_USE = np.dtype([(name, np.float64) for name in ("queue_time", "held", "abandonments", "last_queue")])
ACTIVITY_USE = np.dtype([("busy_time", np.float64), ("completions", np.float64)])

VISIT = np.dtype(
    [(name, np.int64) for name in ("job", "visit", "job_class", "activity", "outcome", "interruptions")]
    + [(name, np.float64) for name in ("arrived", "started", "ended", "wait", "announced")]
)


@dataclass
class Effort:
    """The computation that a replication needed, from which a search estimates its own work.

    Attributes:
        reviews: The number of times that the policy was asked for a directive.
        directives: The number of those times that the directive changed.
        value_functions: A digest of each distinct value function.
        rebuilt: Whether a preemptive allocation had to be rebuilt at each event, because it could not be repaired.
        jobs_ratio: The ratio of the jobs that were simulated to the jobs in the tally.
    """

    reviews: int = 0
    directives: int = 0
    value_functions: set[int] = field(default_factory=set)
    rebuilt: bool = False
    jobs_ratio: float = 1.0


@dataclass(eq=False)
class Tally:
    """The totals of one replication, with a row for each period between `edges`.

    The last period runs from the horizon to the last event, less any time during which no job was present. Without a
    drain, that period is the follow-up, which is not part of the run and only shows how its open visits end.

    Attributes:
        cohorts: The totals of each cohort, as they stood at the end of the run.
        outcomes: The same totals after the follow-up, when `left` counts the jobs that would wait for ever.
        overtime: The server time worked beyond the staffing, by pool.
        absence: The server time lost to shrinkage, by pool.
        jobs: The number of arrivals from outside.
        number: The number of the replication.
        rank: The quantile of the replication's demand, from quiet (0) to busy (1).
        visits: The trace, if the experiment keeps one.
        waits: The histogram of the waits of measured visits that were served or abandoned, if the experiment keeps one.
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
