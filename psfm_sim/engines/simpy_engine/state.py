"""The things in the SimPy engine's world: jobs, the buffers they wait in, and the servers that take them."""

import math
from collections import OrderedDict
from dataclasses import dataclass, field

from psfm_sim.engines.draws import Sampler
from psfm_sim.engines.simpy_engine.clock import Moment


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
    downstream_weight: float
    shortfall_weight: float
    wait_weight: float
    min_wait: float


@dataclass(slots=True, eq=False)
class Job:
    """One visit of a job to a class."""

    number: int
    visit: int
    key: int
    buffer: "Buffer"
    arrived: float
    cohort: dict[str, float]
    since: float  # when it last began to wait or to be served
    size: float  # its services take this many times as long as their laws say
    work_left: float  # of that size
    started: float = math.nan
    waited: float = 0.0
    service_time: float = 0.0  # of the whole, on its present activity
    due: float = math.inf
    patience_left: float = 1.0  # these three are the same for its patience in service, which has no size
    service_patience: float = math.inf
    quits: float = math.inf
    announced: float = math.nan
    interruptions: int = 0
    activity: "Activity | None" = None
    deadline: Moment | None = None  # when it will abandon, while it waits; a newcomer has none yet
    completion: Moment = field(init=False)

    @property
    def is_served(self) -> bool:
        """At the end of its service: whether it lasted."""
        return self.due <= self.quits


@dataclass(slots=True, eq=False)
class Buffer:
    """A class's jobs, oldest first. Both collections are ordered sets, so any job leaves in constant time."""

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
    min_waits: tuple[float, ...] = ()  # of its activities, above 0 and in order
    alarm: Moment | None = None  # when its first job will have waited the next of those
    queue_limit: float = math.inf
    block_above: float = math.inf
    value: float = 0.0
    newcomers: int = 0  # waiting jobs that entered at this instant, and may yet be blocked
    arrivals: int = 0
    cohort: dict[str, float] = field(default_factory=dict)
    queue_time: float = 0.0
    held: float = 0.0
    abandonments: int = 0
    updated: float = 0.0

    def accrue(self, now: float) -> None:
        if now == self.updated:
            return
        self.queue_time += len(self.waiting) * (now - self.updated)
        if self.holding_power != 1:
            self.held += len(self.waiting) ** self.holding_power * (now - self.updated)
        self.updated = now


@dataclass(slots=True, eq=False)
class Pool:
    """engines/attendance.py explains the fields."""

    leaver: int
    activities: list["Activity"] = field(default_factory=list)
    staffed: int = 0
    scheduled: int = 0
    idle: int = 0
    absent: int = 0
    owed: float = 0.0
    since: float = 0.0
    back_at: float = math.inf
    alarm: Moment | None = None  # for `back_at`
    overtime: float = 0.0
    absence: float = 0.0
    updated: float = 0.0


@dataclass(slots=True, eq=False)
class Activity:
    index: int
    tie_rank: int
    buffer: Buffer
    pool: Pool
    service: Sampler
    patience: Sampler | None
    removal_rate: float  # μ + ω
    routes: list[tuple[Buffer, float]]
    rule: Rule = field(init=False)
    bonus: float = 0.0  # from the directive's values
    busy: int = 0
    busy_time: float = 0.0
    completions: int = 0
    updated: float = 0.0

    def change_busy(self, change: int, now: float) -> None:
        self.busy_time += self.busy * (now - self.updated)
        self.updated = now
        self.busy += change
