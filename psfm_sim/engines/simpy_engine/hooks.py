"""Policies that decide at every event."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from psfm_sim.control.policy import Policy, Situation, WaitingJob
from psfm_sim.control.rules import BrokenRule
from psfm_sim.engines.replication import Replication
from psfm_sim.engines.simpy_engine.engine import Engine
from psfm_sim.engines.simpy_engine.state import Activity, Buffer, Job


class HookedEngine(Engine):
    def __init__(self, replication: Replication) -> None:
        super().__init__(replication)
        self.policy, self.network = replication.policy, replication.network
        self.chooses = type(self.policy).choose is not Policy.choose
        self.always_entangled = self.entangled = self.screens_on_entry = self.always_screens = True

    def _admits(self, job: Job, now: float) -> bool:
        situation = self._situation(now, [activity.busy for activity in self.world.activities], afresh=False, but=job)
        answer = self._ask(now, self.policy.admit, job.buffer.index, situation)
        if not isinstance(answer, bool | np.bool_):
            self._blame(now, f"admit must return True or False, not {answer!r}")
        if not answer and np.isinf(self.network.block_cost[job.buffer.index]):
            name = self.network.classes[job.buffer.index]
            self._blame(now, f"it blocked a job of class {name!r}, which has no `block_cost`, so cannot be blocked")
        return bool(answer) and super()._admits(job, now)

    def _start_waiting(self, now: float) -> None:
        if not self.chooses:
            return super()._start_waiting(now)
        while activity := self._choose(now, [activity.busy for activity in self.world.activities], afresh=False):
            self._occupy(self._take_first(activity.buffer, now), activity, now)
        return None

    def _fresh_allocation(self, now: float) -> dict[Activity, int]:
        if not self.chooses:
            return super()._fresh_allocation(now)
        busy = [0] * len(self.world.activities)
        while activity := self._choose(now, busy, afresh=True):
            busy[activity.index] += 1
        return dict(zip(self.world.activities, busy, strict=True))

    def _choose(self, now: float, busy: list[int], afresh: bool) -> Activity | None:
        situation, network = self._situation(now, busy, afresh), self.network
        pairs = enumerate(zip(network.activity_class.tolist(), network.activity_pool.tolist(), strict=True))
        options = tuple(j for j, (i, k) in pairs if situation.queues[i] > 0 and situation.idle[k] > 0)
        choice = self._ask(now, self.policy.choose, options, situation) if options else None
        if choice is not None and (not isinstance(choice, Integral) or choice not in options):
            self._blame(now, f"it chose {choice!r}, but (4) and (5) allow only the activities {options}, or None")
        return None if choice is None else self.world.activities[choice]

    def _situation(self, now: float, busy: list[int], afresh: bool, but: Job | None = None) -> Situation:
        """With `afresh`, every job present counts as waiting but the oldest, which `busy` has placed."""
        world = self.world

        def placed(buffer: Buffer) -> int:
            return sum(busy[activity.index] for activity in buffer.activities)

        def waiting(index: int) -> tuple[WaitingJob, ...]:
            buffer = world.buffers[index]
            jobs = [*buffer.serving, *buffer.waiting][placed(buffer) if afresh else len(buffer.serving) :]
            return tuple(WaitingJob(job.number, job.visit, job.arrived) for job in jobs if job is not but)

        present = (len(b.serving) + len(b.waiting) - (but is not None and but.buffer is b) for b in world.buffers)
        queues = tuple(count - placed(buffer) for count, buffer in zip(present, world.buffers, strict=True))
        idle = tuple(max(pool.scheduled - sum(busy[a.index] for a in pool.activities), 0) for pool in world.pools)
        return Situation(now, queues, tuple(busy), idle, waiting)

    def _ask(self, now: float, hook: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return hook(*arguments)
        except Exception as error:
            self.replication.blame_policy(now, error)

    def _blame(self, now: float, rule: str) -> None:
        self.replication.blame_policy(now, BrokenRule(rule))
