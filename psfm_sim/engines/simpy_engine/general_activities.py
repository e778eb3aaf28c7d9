"""The engine for activities with several inputs, outputs or pools (Section 8)."""

from typing import NamedTuple, TypeVar

import numpy as np

from psfm_sim.common.arrays import Floats
from psfm_sim.engines.replication import Replication
from psfm_sim.engines.simpy_engine.controllers import Controller
from psfm_sim.engines.simpy_engine.engine import Engine
from psfm_sim.engines.simpy_engine.entities import Activity, Buffer, Job, Pool
from psfm_sim.engines.simpy_engine.environment import ProcessGenerator
from psfm_sim.engines.simpy_engine.routing import best_start

T = TypeVar("T")


class Requirements(NamedTuple):
    """What an activity needs and produces, beyond the one job and the one server of an ordinary activity."""

    more_jobs: dict[Buffer, int]
    more_servers: dict[Pool, int]
    outputs: dict[Buffer, int]


class GeneralEngine(Engine):
    """An engine in which an activity starts once all that it needs is available, and holds it until the end.

    The oldest job of its first input is the leader, and the other jobs are its companions. The leader's draws set the
    service time and the routing, and the outputs carry its number. Nothing is reserved while an activity waits, so one
    that needs less can overtake it.
    """

    def __init__(self, replication: Replication, controller_type: type[Controller]) -> None:
        super().__init__(replication, controller_type)
        state, network = self.state, replication.network
        self.requirements: dict[Activity, Requirements] = {}
        for activity in state.activities:
            jobs = _quantities(state.buffers, network.incidence[:, activity.index])
            servers = _quantities(state.pools, network.capacity_use[:, activity.index])
            jobs[activity.buffer] -= 1
            servers[activity.pool] -= 1
            outputs = _quantities(state.buffers, network.outputs[:, activity.index])
            self.requirements[activity] = Requirements(jobs, servers, outputs)
        self.companions: dict[Job, list[Job]] = {}
        self.leaders: dict[Job, Job] = {}

    def start_services(self) -> None:
        state = self.state
        while activity := best_start(filter(self._has_enough, state.activities), self.env.now):
            needs, leader = self.requirements[activity], state.call_first(activity.buffer)
            others = [state.call_first(buffer) for buffer, count in needs.more_jobs.items() for _ in range(count)]
            for job in others:
                job.activity = activity
                self.leaders[job] = leader
            for pool, count in needs.more_servers.items():
                pool.idle -= count
            self.companions[leader] = others
            state.serve(leader, activity)

    def service(self, job: Job) -> ProcessGenerator:
        """Serve a leader as usual. A companion waits for its leader, whose completion ends the visits of both."""
        if leader := self.leaders.pop(job, None):
            yield leader.process
        else:
            yield from super().service(job)

    def complete(self, job: Job) -> None:
        assert job.activity
        state, needs = self.state, self.requirements[job.activity]
        for pool, count in needs.more_servers.items():
            state.free_servers(pool, count)
        for other in self.companions.pop(job):
            del other.buffer.serving[other]
            state.leave(other, "served" if job.is_served else "abandoned")
            if not job.is_served:
                self.maybe_redial(other)
        if job.is_served:
            made = [buffer for buffer, count in needs.outputs.items() for _ in range(count)]
            for output, buffer in enumerate(made, start=1):
                self.enter(state.next_visit(job, buffer, output))
        super().complete(job)

    def _has_enough(self, activity: Activity) -> bool:
        jobs, servers, _ = self.requirements[activity]
        has_jobs = all(len(buffer.waiting) >= more + (buffer is activity.buffer) for buffer, more in jobs.items())
        return has_jobs and all(pool.idle >= more + (pool is activity.pool) for pool, more in servers.items())


def _quantities(items: list[T], column: Floats) -> dict[T, int]:
    return {items[row]: int(column[row]) for row in np.flatnonzero(column)}
