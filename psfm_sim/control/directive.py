"""What a policy decides, as data that either engine can execute."""

from dataclasses import dataclass
from math import inf

from numpy.typing import ArrayLike

from psfm_sim.common.arrays import frozen
from psfm_sim.control.job_values import JobValues


@dataclass(frozen=True, eq=False, kw_only=True)
class Directive:
    """Rules that hold until the next review. Give each field as one number, or as one for each activity.

    Whenever a job waits and a server that could take it is idle, the engine starts the best eligible activity.

    An activity with fewer than `dedicated` servers at work is always eligible, and goes before all that have their
    full number. Beyond that it borrows idle servers, and is eligible while all of these hold:

    - it has borrowed fewer than `borrow`;
    - more than `reserve` servers of its pool are idle;
    - at least `min_queue` jobs of its class wait;
    - its score, without the term for waiting, is at least `min_score`.

    Dedicated or not, it takes only a job that has waited `min_wait`, or its own `min_wait` in the scenario if longer.
    With preemption, the time since the job entered counts, and activities get servers in order of their `min_wait`.

    The best has the highest score:

        priority + queue_weight × Q − downstream_weight × Σ p_lj Q_l + shortfall_weight × (dedicated − busy)
        + wait_weight × (the wait so far of the first job in the queue)

    Ties go to the earlier class in the file, then the faster activity, then the earlier activity.

    `queue_limit` is given for each class. A job that cannot start at once is blocked if it finds that many waiting,
    or as many as its class's own `queue_limit` in the scenario.

    With preemption, `assignment` places all servers at once, for the highest total score, where Q counts every job
    present. Servers that this leaves idle then take what is left, best score first, down to `min_score`. Of the other
    fields for activities, only `priority`, `queue_weight` and `downstream_weight` go with it.

    `values` adds to each score a term that follows the numbers of jobs present. With preemption it is always read as an
    assignment; unless `assignment` is set, one in which no score of 0 or less is taken.
    """

    dedicated: ArrayLike = 0
    borrow: ArrayLike = inf
    reserve: ArrayLike = 0
    min_queue: ArrayLike = 1
    min_score: ArrayLike = -inf
    priority: ArrayLike = 0
    queue_weight: ArrayLike = 0
    downstream_weight: ArrayLike = 0
    shortfall_weight: ArrayLike = 0
    wait_weight: ArrayLike = 0
    min_wait: ArrayLike = 0
    queue_limit: ArrayLike = inf
    values: JobValues | None = None
    assignment: bool = False

    def __post_init__(self) -> None:
        # Copies, so that the engine can trust a directive that it has already checked.
        for name, value in vars(self).items():
            if name not in ("values", "assignment") and not isinstance(value, int | float):
                object.__setattr__(self, name, frozen(value))
