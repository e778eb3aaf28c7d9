"""What a policy decides, as data that either engine can execute."""

from dataclasses import dataclass
from math import inf

from numpy.typing import ArrayLike

from psfm_sim.common.arrays import frozen
from psfm_sim.control.job_values import JobValues


@dataclass(frozen=True, eq=False, kw_only=True)
class Directive:
    """The rules for routing and admission that a policy's `review` returns. They hold until the next review.

    Whenever a job waits and a server who could take it is idle, the engine starts the eligible activity with the
    highest score. With Q the queue of the activity's class, and p_lj the probability that it sends a job on to class l,
    the score is:

        priority + queue_weight × Q^queue_power − downstream_weight × Σ p_lj Q_l
        + shortfall_weight × (dedicated − busy) + wait_weight × (the wait so far of the first job in the queue)

    Ties go to the earlier class in the file, then to the faster activity, and then to the earlier activity.

    An activity with fewer than `dedicated` busy servers is eligible, and goes before all that have their full number.
    Beyond that number it borrows idle servers, and is eligible only while `borrow`, `reserve`, `min_queue` and
    `min_score` all allow it. `min_wait` applies in both cases.

    Give each field from `dedicated` to `min_wait` as one number, or as one number for each activity in file order.
    For example, `Directive(wait_weight=1)` is first come, first served, and `Directive(priority=[2, 1])` puts the first
    of two activities before the second.

    Attributes:
        dedicated: The number of servers to which the activity is entitled. A pool's total may not exceed its staffing.
        borrow: The most servers that it may use beyond those.
        reserve: It borrows only while more than this many servers of its pool are idle.
        min_queue: It borrows only while at least this many jobs of its class wait.
        min_score: It borrows only while its score, without the term for waiting, is at least this.
        priority: The constant term of its score.
        queue_weight: The weight in its score of its own queue.
        queue_power: The power of that queue, from 0 to 10.
        downstream_weight: The weight in its score of the queues to which it sends jobs.
        shortfall_weight: The weight in its score of the number of its dedicated servers that it is not using.
        wait_weight: The weight in its score of the wait of the first job in its queue.
        min_wait: It takes only a job that has waited this long, or for its `min_wait` in the scenario if that is
            longer. With preemption, the time since the job entered counts as its wait, and activities get servers in
            order of their `min_wait`.
        queue_limit: One number, or one for each class. A job that cannot start at once is blocked if it finds this many
            waiting, or as many as its class's own `queue_limit` in the scenario. Only a class with a `block_cost` may
            have a finite limit here.
        values: A value function, which adds to each score a term that depends on the numbers of jobs present. With
            preemption it always implies an assignment. Unless `assignment` is also set, that assignment uses no
            activity whose score is 0 or less.
        assignment: Whether, with preemption, all servers are placed at once so as to maximise the total score. Q then
            counts every job present. Servers that this leaves idle take the remaining jobs, best score first, down to
            `min_score`. The only other fields for activities that may be set with it are `priority`, `queue_weight`,
            `queue_power`, `downstream_weight` and `min_wait`.
    """

    dedicated: ArrayLike = 0
    borrow: ArrayLike = inf
    reserve: ArrayLike = 0
    min_queue: ArrayLike = 1
    min_score: ArrayLike = -inf
    priority: ArrayLike = 0
    queue_weight: ArrayLike = 0
    queue_power: ArrayLike = 1
    downstream_weight: ArrayLike = 0
    shortfall_weight: ArrayLike = 0
    wait_weight: ArrayLike = 0
    min_wait: ArrayLike = 0
    queue_limit: ArrayLike = inf
    values: JobValues | None = None
    assignment: bool = False

    def __post_init__(self) -> None:
        # Arrays are copied and made read-only, so that the engine can trust a directive that it has already checked.
        for name, value in vars(self).items():
            if name not in ("values", "assignment") and not isinstance(value, int | float):
                object.__setattr__(self, name, frozen(value))
