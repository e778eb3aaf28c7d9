"""The processing network of Section 2, as SimPy processes.

Arrivals and completions only fill queues and free servers. Once an instant's are all in, services start.
"""

from collections.abc import Generator
from typing import Any

import simpy

from psfm_sim.engines import draws
from psfm_sim.engines.simpy_engine.clock import ALARM, ARRIVAL, AT_ONCE, BOUNDARY, REVIEW, STARTS, Moment
from psfm_sim.engines.simpy_engine.deciders import Decider
from psfm_sim.engines.simpy_engine.ending import run_past_horizon
from psfm_sim.engines.simpy_engine.state import Job
from psfm_sim.engines.simpy_engine.world import World
from psfm_sim.engines.tally import Tally

Process = Generator[simpy.Event, Any, None]


class Engine:
    def __init__(self, world: World, decider: Decider) -> None:
        self.world, self.decider = world, decider
        self.env, self.replication = world.env, world.replication
        self.starts = Moment(self.env, [self.dispatch])
        world.wake = self.call_for_starts

    def run(self) -> Tally:
        for process in (self.reviews(), self.arrivals(), self.absences()):
            self.env.process(process)
        self.env.run(until=self.env.process(self.periods()))
        return run_past_horizon(self.world)

    def arrivals(self) -> Process:
        """F of (2): Poisson at the rates Λ(t), which were drawn for this run."""
        for batch in self.replication.arrival_batches:
            for time, job_class, key, size in batch.tolist():
                yield self.env.at(time, ARRIVAL)
                self.enter(self.world.arrival(job_class, key, size))

    def reviews(self) -> Process:
        """The capacity b(t) changes, and then the policy says how to choose U and X until the next review."""
        world = self.world
        for time, servers in self.replication.calendar():
            yield self.env.at(time, REVIEW)
            world.schedule(servers)
            if rules := self.replication.review(time, world.queues(), world.busy(), world.arrivals(), servers):
                self.decider.follow(rules)
            self.call_for_starts()

    def absences(self) -> Process:
        """Shrinkage takes a fraction of a server out of b(t), as one person who is away for part of the time."""
        for time, server_time, pool in self.replication.system.absences.tolist():
            yield self.env.at(time, ALARM)
            self.world.attend(self.world.pools[pool], server_time)
            self.call_for_starts()

    def life(self, job: Job) -> Process:
        """One visit to a class. It adds 1 to Z in (6), until the job is blocked, abandons or is served."""
        # Admitted or blocked: U of (3).
        starts = self.call_for_starts()
        if not self.decider.admits(job):
            self.give_up(job, "blocked")
            return
        yield starts
        if job.activity is None:
            if outcome := self.decider.turns_away(job):
                self.give_up(job, outcome)
                self.call_for_starts(AT_ONCE)
                return
            self.world.begin_wait(job)

        while True:
            # It waits, in Q = Z − BX of (5), until it is called or its patience ends.
            if job.deadline:
                yield job.deadline
                if job.deadline:
                    self.give_up(job, "abandoned")
                    break
            # It is served, in X, unless preemption cuts that short.
            completion = job.completion
            yield completion
            if not completion.is_cancelled:
                self.complete(job)
                break
        self.call_for_starts()

    def redial(self, job: Job, due: Moment) -> Process:
        """A lost caller's time away, and the next attempt."""
        yield due
        self.world.away -= 1
        if attempt := self.world.next_visit(job, job.buffer):
            attempt.cohort["redials"] += 1
            self.enter(attempt)
        self.call_for_starts()

    def give_up(self, job: Job, outcome: str) -> None:
        self.world.give_up(job, outcome)
        self.may_redial(job)

    def may_redial(self, job: Job) -> None:
        buffer, env = job.buffer, self.env
        if buffer.redial_chance and draws.redial_chance(job.key) < buffer.redial_chance:
            job.cohort["retried"] += 1
            self.world.away += 1
            env.process(self.redial(job, env.at(env.after(buffer.redial_after(job.key, draws.REDIAL_DELAY)), ALARM)))

    def dispatch(self, _: simpy.Event) -> None:
        self.starts = Moment(self.env, [self.dispatch])
        self.decider.look()
        self.start_services()

    def start_services(self) -> None:
        """X grows for as long as the policy wants, within AX ≤ b of (4) and BX ≤ Z of (5)."""
        world = self.world
        while activity := self.decider.next_start():
            world.serve(world.take_first(activity.buffer), activity)

    def complete(self, job: Job) -> None:
        """A job that is served goes on to class l with chance p_lj, or else leaves."""
        activity = self.world.end_service(job)
        if not job.is_served:
            self.may_redial(job)
        elif activity.routes:
            chance = draws.route_chance(job.key)
            for buffer, probability in activity.routes:
                chance -= probability
                if chance < 0:
                    self.enter(self.world.next_visit(job, buffer))
                    return

    def enter(self, job: Job | None) -> None:
        if job:
            self.env.process(self.life(job))

    def call_for_starts(self, phase: int = STARTS) -> Moment:
        """Dispatch at this instant. Whoever waits for the same event resumes after it."""
        return self.starts if self.starts.is_set else self.env.at(self.env.now, phase, self.starts)

    def periods(self) -> Process:
        """The integrals of (18) are kept by period. The last edge is the horizon."""
        for edge in self.replication.tally.edges[1:-1].tolist():
            yield self.env.at(edge, BOUNDARY)
            self.world.books.close_period(edge)
