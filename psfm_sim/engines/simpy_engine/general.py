"""Activities with several inputs, outputs or pools (Section 8)."""

from typing import NamedTuple, TypeVar

import numpy as np

from psfm_sim.common.arrays import Floats
from psfm_sim.engines.simpy_engine.clock import Moment
from psfm_sim.engines.simpy_engine.deciders import Decider
from psfm_sim.engines.simpy_engine.engine import Engine
from psfm_sim.engines.simpy_engine.routing import best_start
from psfm_sim.engines.simpy_engine.state import Activity, Buffer, Job, Pool
from psfm_sim.engines.simpy_engine.world import World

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

    def __init__(self, world: World, decider: Decider) -> None:
        super().__init__(world, decider)
        network = world.replication.network
        self.recipes: dict[Activity, Recipe] = {}
        for activity in world.activities:
            jobs = _quantities(world.buffers, network.incidence[:, activity.index])
            servers = _quantities(world.pools, network.capacity_use[:, activity.index])
            jobs[activity.buffer] -= 1
            servers[activity.pool] -= 1
            outputs = _quantities(world.buffers, network.outputs[:, activity.index])
            self.recipes[activity] = Recipe(jobs, servers, outputs)
        self.companions: dict[Job, list[Job]] = {}

    def start_services(self) -> None:
        world = self.world
        while activity := best_start(filter(self._has_enough, world.activities), self.env.now):
            recipe, leader = self.recipes[activity], world.take_first(activity.buffer)
            others = [world.take_first(buffer) for buffer, count in recipe.more_jobs.items() for _ in range(count)]
            for job in others:
                job.activity = activity
                job.completion = Moment(self.env, [])  # it never comes: the leader ends their visits
            for pool, count in recipe.more_servers.items():
                pool.idle -= count
            self.companions[leader] = others
            world.serve(leader, activity)

    def complete(self, job: Job) -> None:
        assert job.activity
        world, recipe = self.world, self.recipes[job.activity]
        for pool, count in recipe.more_servers.items():
            world.free_servers(pool, count)
        for other in self.companions.pop(job):
            del other.buffer.serving[other]
            world.leave(other, "served" if job.is_served else "abandoned")
            if not job.is_served:
                self.may_redial(other)
        if job.is_served:
            made = [buffer for buffer, count in recipe.outputs.items() for _ in range(count)]
            for output, buffer in enumerate(made, start=1):
                self.enter(world.next_visit(job, buffer, output))
        super().complete(job)

    def _has_enough(self, activity: Activity) -> bool:
        jobs, servers, _ = self.recipes[activity]
        has_jobs = all(len(buffer.waiting) >= more + (buffer is activity.buffer) for buffer, more in jobs.items())
        return has_jobs and all(pool.idle >= more + (pool is activity.pool) for pool, more in servers.items())


def _quantities(things: list[T], column: Floats) -> dict[T, int]:
    return {things[row]: int(column[row]) for row in np.flatnonzero(column)}
