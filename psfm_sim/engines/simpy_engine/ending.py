"""After the horizon: a drain, which is part of the run, or else a follow-up, which only tells how open visits end."""

from contextlib import suppress

from psfm_sim.common.errors import InputError, PolicyError
from psfm_sim.engines.simpy_engine.world import World
from psfm_sim.engines.tally import Tally


def run_past_horizon(world: World) -> Tally:
    replication, books, env = world.replication, world.books, world.env
    if replication.system.drain:
        _run_out(world)
        if world.present:
            replication.stop_stuck(world.queues())
        books.end_run(env.now)
    else:
        books.end_run(env.now)
        world.visits_left = replication.follow_up_visits(world.present + world.away)
        # A policy need not expect times past the horizon. If it fails there, the jobs still open stay unserved.
        with suppress(PolicyError, InputError):
            _run_out(world)
    tally = books.finish(env.now)
    tally.edges[-1] -= world.empty
    return tally


def _run_out(world: World) -> None:
    env = world.env
    while (world.present or world.away) and env.has_events():
        if not world.present:
            world.empty += env.peek() - env.now
        env.step()
