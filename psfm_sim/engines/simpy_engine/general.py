"""Activities with several inputs, outputs or pools (Section 8)."""

from typing import NamedTuple, TypeVar

import numpy as np

from psfm_sim.engines import draws
from psfm_sim.engines.replication import Replication
from psfm_sim.engines.simpy_engine.engine import Engine
from psfm_sim.engines.simpy_engine.routing import best_start
from psfm_sim.engines.simpy_engine.state import Activity, Buffer, Job, Pool
from psfm_sim.model.arrays import Floats

T = TypeVar("T")


class Recipe(NamedTuple):
    """What an activity needs and makes, beyond the one job and the one server of a plain activity."""

    more_jobs: dict[Buffer, int]
    more_servers: dict[Pool, int]
    outputs: dict[Buffer, int]


class GeneralEngine(Engine):
    """An activity starts once all that it needs is at hand, and holds it until the end.

    The oldest job of its first input leads: its draws set the service time and the routing, and the outputs carry its
    number. Nothing is set aside while an activity waits, so one that needs less can overtake it.
    """

    def __init__(self, replication: Replication) -> None:
        super().__init__(replication)
        network, world = replication.network, self.world
        self.recipes: dict[Activity, Recipe] = {}
        for activity in world.activities:
            jobs = _quantities(world.buffers, network.incidence[:, activity.index])
            servers = _quantities(world.pools, network.capacity_use[:, activity.index])
            jobs[activity.buffer] -= 1
            servers[activity.pool] -= 1
            outputs = _quantities(world.buffers, network.outputs[:, activity.index])
            self.recipes[activity] = Recipe(jobs, servers, outputs)
        self.companions: dict[Job, list[Job]] = {}
        self.always_entangled = self.entangled = True

    def _start_waiting(self, now: float) -> None:
        self.candidates.clear()
        while activity := best_start(filter(self._has_enough, self.world.activities), now):
            recipe, leader = self.recipes[activity], self._take_first(activity.buffer, now)
            others = [self._take_first(buffer, now) for buffer, count in recipe.more_jobs.items() for _ in range(count)]
            for job in others:
                job.activity = activity
            for pool, count in recipe.more_servers.items():
                pool.idle -= count
            self.companions[leader] = others
            self._occupy(leader, activity, now)

    def _has_enough(self, activity: Activity) -> bool:
        jobs, servers, _ = self.recipes[activity]
        return all(
            len(buffer.waiting) >= count + (buffer is activity.buffer) for buffer, count in jobs.items()
        ) and all(pool.idle >= count + (pool is activity.pool) for pool, count in servers.items())

    def _complete(self, job: Job, activity: Activity, now: float) -> None:
        recipe, served = self.recipes[activity], job.due <= job.quits
        for pool, count in recipe.more_servers.items():
            pool.accrue(now)
            pool.idle += count
        for other in self.companions.pop(job):
            del other.buffer.serving[other]
            self.world.leave(other, "served" if served else "abandoned", now)
        made = [buffer for buffer, count in recipe.outputs.items() for _ in range(count)] if served else []
        for output, buffer in enumerate(made, start=1):
            self._enter(buffer, job.number, job.visit + 1, draws.next_visit(job.key, output), now)
        super()._complete(job, activity, now)


def _quantities(things: list[T], column: Floats) -> dict[T, int]:
    return {things[row]: int(column[row]) for row in np.flatnonzero(column)}
