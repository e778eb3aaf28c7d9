"""The entities of the SimPy engine: jobs, the buffers in which they wait, pools of servers, and activities."""

import math
from collections import OrderedDict
from dataclasses import dataclass, field

import simpy

from psfm_sim.engines.draws import PATIENCE, Sampler


@dataclass(frozen=True, slots=True)
class Rule:
    """One activity's part of a directive."""

    dedicated: float
    borrow: float
    reserve: float
    min_queue: float
    min_score: float
    priority: float
    queue_weight: float
    queue_power: float
    downstream_weight: float
    shortfall_weight: float
    wait_weight: float
    min_wait: float


@dataclass(slots=True, eq=False)
class Job:
    """One visit of a job to a class.

    Attributes:
        key: The key of this visit's random draws.
        cohort: The totals of the jobs that entered its class in the same period.
        since: When it last began to wait.
        size: The factor by which its service times are multiplied.
        work_left: The part of `size` that was still to be done when its present or next service began.
        called: The event that calls it from the queue into service.
        service_time: How long one unit of work takes on its present activity.
        due: When its work will be done.
        patience_left: The fraction of its patience in service that preemption has left it.
        service_patience: Its whole patience in service on its present activity.
        quits: When it will abandon its service.
        announced: The delay that was announced to it, if any.
        is_newcomer: Whether it entered at this instant, and may still be turned away.
        process: The process that runs `Engine.life` for it.
    """

    number: int
    visit: int
    key: int
    buffer: "Buffer"
    arrived: float
    cohort: dict[str, float]
    since: float
    size: float
    work_left: float
    called: simpy.Event
    started: float = math.nan
    waited: float = 0.0
    service_time: float = 0.0
    due: float = math.inf
    patience_left: float = 1.0
    service_patience: float = math.inf
    quits: float = math.inf
    announced: float = math.nan
    interruptions: int = 0
    activity: "Activity | None" = None
    is_newcomer: bool = True
    process: simpy.Process = field(init=False)

    def remaining_patience(self) -> float:
        """Return how much longer the job will wait in its queue before it abandons."""
        return self.buffer.patience(self.key, PATIENCE) - self.waited

    @property
    def is_waiting(self) -> bool:
        return self in self.buffer.waiting

    @property
    def is_served(self) -> bool:
        """Whether its work is done before its patience in service runs out."""
        return self.due <= self.quits


@dataclass(slots=True, eq=False)
class Buffer:
    """The jobs of one class, oldest first.

    Attributes:
        waiting, serving: Ordered sets, so that any job can leave in constant time.
        min_waits: The positive `min_wait` values of its activities, in increasing order.
        value: The value that the directive gives to one of its jobs.
        newcomers: The number of waiting jobs that entered at this instant, and may still be turned away.
        queue_time, held: The integrals of Q, and of Q to the holding power, in this period up to the time `updated`.
    """

    index: int
    patience: Sampler
    willingness: Sampler | None
    answer_within: float
    holding_power: float
    redial_chance: float
    redial_after: Sampler
    waiting: OrderedDict[Job, None] = field(default_factory=OrderedDict)
    serving: dict[Job, None] = field(default_factory=dict)
    activities: list["Activity"] = field(default_factory=list)
    min_waits: tuple[float, ...] = ()
    queue_limit: float = math.inf
    block_above: float = math.inf
    value: float = 0.0
    newcomers: int = 0
    arrivals: int = 0
    cohort: dict[str, float] = field(default_factory=dict)
    queue_time: float = 0.0
    held: float = 0.0
    abandonments: int = 0
    updated: float = 0.0

    def accrue(self, now: float) -> None:
        """Bring the integrals of the queue length up to date."""
        if now == self.updated:
            return
        self.queue_time += len(self.waiting) * (now - self.updated)
        if self.holding_power != 1:
            self.held += len(self.waiting) ** self.holding_power * (now - self.updated)
        self.updated = now


@dataclass(slots=True, eq=False)
class Pool:
    """A pool of servers. Its fields are explained in engines/attendance.py."""

    concurrency: int
    activities: list["Activity"] = field(default_factory=list)
    staffed: int = 0
    scheduled: int = 0
    idle: int = 0
    absent: int = 0
    owed: float = 0.0
    since: float = 0.0
    back_at: float = math.inf
    overtime: float = 0.0
    absence: float = 0.0
    updated: float = 0.0


@dataclass(slots=True, eq=False)
class Activity:
    """One way to serve a class with a pool."""

    index: int
    tie_rank: int
    buffer: Buffer
    pool: Pool
    service: Sampler
    patience: Sampler | None
    removal_rate: float  # μ + ω
    routes: list[tuple[Buffer, float]]
    rule: Rule = field(init=False)
    bonus: float = 0.0  # The directive's `values`, or the policy's `scores`, add this to its score.
    busy: int = 0
    busy_time: float = 0.0
    completions: int = 0  # These are in this period.
    completed_before: int = 0
    updated: float = 0.0

    def change_busy(self, change: int, now: float) -> None:
        self.busy_time += self.busy * (now - self.updated)
        self.updated = now
        self.busy += change
