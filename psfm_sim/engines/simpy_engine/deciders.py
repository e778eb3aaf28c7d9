"""The controls U and X, as a directive gives them or as a policy does at every event."""

import math
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from psfm_sim.control.errors import BrokenRule
from psfm_sim.control.policy import Policy, Situation, WaitingJob
from psfm_sim.control.rules import Rules
from psfm_sim.control.scoring import blockable
from psfm_sim.control.value_tables import Valuation
from psfm_sim.engines.matching import assignments
from psfm_sim.engines.simpy_engine.announcements import balks
from psfm_sim.engines.simpy_engine.routing import best_start, fresh_allocation, may_take, tiers_of
from psfm_sim.engines.simpy_engine.state import Activity, Buffer, Job, Pool, Rule
from psfm_sim.engines.simpy_engine.world import World
from psfm_sim.engines.value_lookup import values_at_each


class Decider:
    """Follows the latest directive."""

    def __init__(self, world: World) -> None:
        self.world, self._preemptive = world, world.replication.system.preemptive
        self._valuation: Valuation | None = None
        self._spare: set[Pool] = set()  # with a server that the last assignment left idle

    def follow(self, rules: Rules) -> None:
        self._rules, self._valuation = rules, rules.valuation
        for activity, rule in zip(self.world.activities, rules.activities.tolist(), strict=True):
            activity.rule = Rule(*rule)
            activity.bonus = 0.0
        self._tiers = tiers_of(self.world.activities)
        for buffer in self.world.buffers:
            buffer.queue_limit = float(rules.queue_limit[buffer.index])
            buffer.block_above = float(rules.block_above[buffer.index])
            min_waits = tuple(sorted({activity.rule.min_wait for activity in buffer.activities} - {0}))
            if min_waits != buffer.min_waits:
                buffer.min_waits = min_waits
                self.world.set_alarm(buffer)

    def look(self) -> None:
        """Read the directive's values for the jobs now present."""
        if self._valuation is None:
            return
        buffers, activities = self.world.buffers, self.world.activities
        (values,), (bonus,) = values_at_each(self._valuation, self.world.jobs_present()[None])
        for buffer, value in zip(buffers, values.tolist(), strict=True):
            buffer.value = value
        for activity, gain in zip(activities, bonus.tolist(), strict=True):
            activity.bonus = gain

    def admits(self, job: Job) -> bool:
        """On entry. With preemption any job might start, so one that is valued too highly is blocked before it can."""
        return not (self._preemptive and self._too_dear(job.buffer)) or self._has_spare_server(job.buffer)

    def turns_away(self, job: Job) -> str | None:
        """The outcome of a job that entered at this instant and could not start, unless it stays to wait."""
        buffer = job.buffer
        ahead = len(buffer.waiting) - buffer.newcomers
        if ahead >= buffer.queue_limit or (not self._preemptive and self._too_dear(buffer)):
            return "blocked"
        return "balked" if balks(job, ahead) else None

    def next_start(self) -> Activity | None:
        """Without preemption."""
        return best_start(self.world.activities, self.world.env.now)

    def allocation(self) -> dict[Activity, int]:
        """With preemption. An assignment is the one with the highest total score."""
        world = self.world
        if not self._rules.assigned:
            return fresh_allocation(self._tiers, world.env.now)
        servers = np.array([pool.scheduled for pool in world.pools])
        bonus = np.array([activity.bonus for activity in world.activities])
        (counts,) = assignments(self._rules, world.replication.network, world.jobs_present()[None], servers, bonus)
        wanted = dict(zip(world.activities, counts.tolist(), strict=True))
        self._spare = {pool for pool in world.pools if sum(wanted[each] for each in pool.activities) < pool.scheduled}
        return fresh_allocation(self._tiers, world.env.now, wanted) if self._tiers[1:] else wanted

    def _too_dear(self, buffer: Buffer) -> bool:
        if self._valuation is None or buffer.block_above == math.inf:
            return False
        self.look()
        return buffer.value > buffer.block_above

    def _has_spare_server(self, buffer: Buffer) -> bool:
        return any(activity.pool in self._spare for activity in buffer.activities)


class ScoringDecider(Decider):
    """Asks for new scores at each instant at which a service could start, or a job be blocked."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._blockable = [world.buffers[index] for index in blockable(world.replication.network)]
        self._is_second_round = False  # of starts, after a job was turned away

    def look(self) -> None:
        world = self.world
        if self._has_choice() and not self._is_second_round:
            counts = world.queues(), world.busy(), [pool.scheduled for pool in world.pools]
            scores, limits = world.replication.scores(world.env.now, *map(np.array, counts))
            for activity, score in zip(world.activities, scores.tolist(), strict=True):
                activity.rule = replace(activity.rule, priority=score)
            for buffer, limit in zip(world.buffers, limits.tolist(), strict=True):
                buffer.queue_limit = limit
        self._is_second_round = False

    def turns_away(self, job: Job) -> str | None:
        outcome = super().turns_away(job)
        self._is_second_round |= outcome is not None
        return outcome

    def _has_choice(self) -> bool:
        return any(map(self._is_eligible, self.world.activities)) or any(each.newcomers for each in self._blockable)

    def _is_eligible(self, activity: Activity) -> bool:
        buffer, pool = activity.buffer, activity.pool
        if self._preemptive:
            return bool(buffer.waiting or buffer.serving) and pool.scheduled > 0
        return (
            bool(buffer.waiting)
            and pool.idle > 0
            and may_take(activity, next(iter(buffer.waiting)), self.world.env.now)
        )


class AskingDecider(Decider):
    """Calls the policy's `admit` and, if it has one, its `choose`."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._policy, self._network = world.replication.policy, world.replication.network
        self._chooses = type(self._policy).choose is not Policy.choose

    def admits(self, job: Job) -> bool:
        index = job.buffer.index
        answer = self._ask(self._policy.admit, index, self._situation(self.world.busy(), but=job))
        if not isinstance(answer, bool | np.bool_):
            self._blame(f"admit must return True or False, not {answer!r}")
        if not answer and np.isinf(self._network.block_cost[index]):
            name = self._network.classes[index]
            self._blame(f"it blocked a job of class {name!r}, which has no `block_cost`, so cannot be blocked")
        return bool(answer) and super().admits(job)

    def next_start(self) -> Activity | None:
        return self._choose(self.world.busy(), self.world.activities) if self._chooses else super().next_start()

    def allocation(self) -> dict[Activity, int]:
        if not self._chooses:
            return super().allocation()
        busy = [0] * len(self.world.activities)
        for tier in self._tiers:
            while activity := self._choose(busy, tier):
                busy[activity.index] += 1
        return dict(zip(self.world.activities, busy, strict=True))

    def _choose(self, busy: list[int], among: list[Activity]) -> Activity | None:
        situation, pool_of = self._situation(busy), self._network.activity_pool.tolist()

        def can_start(activity: Activity) -> bool:
            buffer, queue = activity.buffer, situation.queues[activity.buffer.index]
            if not (queue > 0 and situation.idle[pool_of[activity.index]] > 0):
                return False
            return not activity.rule.min_wait or may_take(
                activity, [*buffer.serving, *buffer.waiting][-queue], situation.time
            )

        options = tuple(activity.index for activity in among if can_start(activity))
        choice = self._ask(self._policy.choose, options, situation) if options else None
        if choice is not None and (not isinstance(choice, Integral) or choice not in options):
            self._blame(f"it chose {choice!r}, but (4) and (5) allow only the activities {options}, or None")
        return None if choice is None else self.world.activities[choice]

    def _situation(self, busy: list[int], but: Job | None = None) -> Situation:
        """`busy` has placed the oldest jobs of each class, and the others count as waiting."""
        world = self.world

        def servers_on(activities: list[Activity]) -> int:
            return sum(busy[activity.index] for activity in activities)

        def waiting(index: int) -> tuple[WaitingJob, ...]:
            buffer = world.buffers[index]
            jobs = [*buffer.serving, *buffer.waiting][servers_on(buffer.activities) :]
            return tuple(WaitingJob(job.number, job.visit, job.arrived) for job in jobs if job is not but)

        queues = [len(buffer.serving) + len(buffer.waiting) - servers_on(buffer.activities) for buffer in world.buffers]
        if but:
            queues[but.buffer.index] -= 1
        idle = [max(pool.scheduled - servers_on(pool.activities), 0) for pool in world.pools]
        return Situation(world.env.now, tuple(queues), tuple(busy), tuple(idle), waiting)

    def _ask(self, hook: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return hook(*arguments)
        except Exception as error:
            self.world.replication.blame_policy(self.world.env.now, error)

    def _blame(self, rule: str) -> None:
        self.world.replication.blame_policy(self.world.env.now, BrokenRule(rule))
