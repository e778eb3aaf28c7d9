"""The expected tally of one Markov queue whose demand and staffing change with time, by its forward equations."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from psfm_sim.analytic.uniformisation import JobCountDistribution, Rates, TimeStep, stride
from psfm_sim.common.arrays import Floats
from psfm_sim.engines.tally import Tally
from psfm_sim.model.demand.rate_path import RatePath
from psfm_sim.model.distributions import Exponential
from psfm_sim.model.network import general_activities
from psfm_sim.model.system import System

_STAIR = 0.1  # a ramp is climbed in stairs of so many standard deviations of the load
_SLICES = 6  # of the callers who see the staffing change before their threshold
_GONE = 1e-9


class TooMuchWork(Exception):
    pass


def is_markov_queue(system: System) -> bool:
    """One class and one pool, with exponential times and nothing else."""
    network = system.network
    if (len(network.classes), len(network.pools), len(network.activities)) != (1, 1, 1):
        return False
    extras = general_activities(network), network.routing.any(), network.willingness[0], network.service_patience[0]
    call_centre = network.redial_chance[0], network.min_wait[0], np.isfinite(network.queue_limit[0])
    memoryless = isinstance(network.service[0], Exponential) and isinstance(network.patience[0], Exponential | None)
    return memoryless and not any(extras + call_centre)


def has_forward_equations(system: System) -> bool:
    plain_run = not (system.preemptive or system.drain or system.repeats or system.work or system.targets.share_of_days)
    has_absences = any(pool.shrinkage for pool in system.pools.values())
    return is_markov_queue(system) and plain_run and system.demand.is_finite and not has_absences


def expected_tally(system: System, edges: Floats, most_work: float = math.inf) -> tuple[Tally, float]:
    """Under first come, first served; and the seconds of an ordinary core that it takes. Raises TooMuchWork."""
    tally, solver = Tally.empty(system.network, np.append(edges, system.horizon)), _Solver(system, most_work)
    for path, weight in zip(system.demand.profiles, system.demand.weights, strict=True):
        day = solver.day(path, edges)
        for part in ("outcomes", "classes", "activities", "overtime"):
            getattr(tally, part).view(float)[:] += weight * getattr(day, part).view(float)
    tally.cohorts = tally.outcomes.copy()
    return tally, solver.work


class _Solver:
    def __init__(self, system: System, most_work: float) -> None:
        network, staffing = system.network, system.staffing
        self._system, self._most_work, self.work = system, most_work, 0.0
        self._closed = Rates(0.0, float(network.service_rate[0]), float(network.abandon_rate[0]))
        self._within, self._power = float(network.answer_within[0]), float(network.holding_power[0])
        changed = np.diff(staffing.counts[:, 0], prepend=-1) != 0
        self._starts, self._servers = staffing.times[changed], staffing.counts[changed, 0].tolist()

    def day(self, path: RatePath, edges: Floats) -> Tally:
        tally = Tally.empty(self._system.network, np.append(edges, edges[-1]))
        cohorts, state, cuts = tally.outcomes[:, 0], JobCountDistribution(np.ones((1, 1)), 0, 0), self._cuts(edges)
        stairs = self._stairs(path, cuts)
        rates = path.at((stairs[:-1] + stairs[1:]) / 2)[:, 0].tolist()
        firsts, period = stairs.searchsorted(cuts).tolist(), 0
        for (start, end), (first, last) in zip(pairwise(cuts.tolist()), pairwise(firsts), strict=True):
            state = state.restaffed(self._servers[self._place(start)])
            met = JobCountDistribution(np.zeros((1, 0)), state.first, state.servers)  # by arrivals
            for stair in range(first, last):
                for step in self._run(state, self._closed._replace(arrival=rates[stair]), np.ptp(stairs[stair:][:2])):
                    self._accrue(tally, period, step.integral)
                    state, met = step.end, met.plus(step.integral.times(rates[stair]))
            late, gave_up = self._fates(met, (start + end) / 2)
            cohorts["arrived"][period] += met.total
            cohorts["abandoned_in_time"][period] += gave_up
            cohorts["answered_in_time"][period] += met.total - late - gave_up
            if end == edges[period + 1]:
                self._close_period(tally, period, state, end)
                period += 1
        return self._finished(tally, state)

    def _cuts(self, edges: Floats) -> Floats:
        """Between two of these, all callers would meet about the same staffing up to their threshold."""
        cuts = [edges, self._starts]
        for before, change, servers in zip(self._starts, self._starts[1:], self._servers, strict=False):
            near = min(self._within, change - before)
            services = near * self._closed.service * max(servers, 1)
            if services > 1e-6:
                cuts.append(np.linspace(change - near, change, min(math.ceil(4 * services), _SLICES), endpoint=False))
                cuts.append(np.array([max(change - self._within, 0)]))
        return np.unique(np.concatenate(cuts))

    def _stairs(self, path: RatePath, cuts: Floats) -> Floats:
        pieces = path.split_at(cuts)
        widths, service = np.diff(pieces.edges), self._closed.service
        rise = np.abs(pieces.slope[:, 0]) * widths / service
        counts = np.maximum(np.ceil(rise / (_STAIR * np.sqrt(pieces.start[:, 0] / service + 0.25))), 1).astype(int)
        within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        return np.append(pieces.edges[:-1].repeat(counts) + within * (widths / counts).repeat(counts), cuts[-1])

    def _fates(self, met: JobCountDistribution, now: float) -> tuple[float, float]:
        """Of callers who met these states: how many still wait at the threshold, and how many gave up before it."""
        abandonment = self._closed.abandonment
        waiting, steps = self._follow(met, self._closed._replace(loss=abandonment), now, self._within, 0)
        return waiting.total, abandonment * sum(step.integral.total for step in steps)

    def _close_period(self, tally: Tally, period: int, state: JobCountDistribution, now: float) -> None:
        """Those who wait at the end belong to this cohort or an earlier one, and later callers never delay them."""
        tally.classes["last_queue"][period] = state.sum_of(state.queue)
        stranded, steps = self._follow(state, self._closed, now, math.inf, 1)
        left, waits = stranded.sum_of(stranded.queue), [step.integral.sum_of(step.integral.queue) for step in steps]
        for name, carried in (("wait", sum(waits)), ("left", left)):
            tally.outcomes[name][period] += carried
            tally.outcomes[name][period + 1] -= carried
        if now == self._system.horizon:
            for step in steps:
                self._accrue(tally, period + 1, step.integral)
            tally.classes["last_queue"][-1] = left

    def _finished(self, tally: Tally, last: JobCountDistribution) -> Tally:
        cohorts, use, work = tally.outcomes[:, 0], tally.classes[:, 0], tally.activities[:, 0]
        tally.outcomes[-1] = 0
        use["abandonments"] = self._closed.abandonment * use["queue_time"]
        cohorts["abandoned"] = self._closed.abandonment * cohorts["wait"]
        cohorts["served"] = cohorts["arrived"] - cohorts["abandoned"] - cohorts["left"]
        served_later = last.sum_of(last.jobs) - use["abandonments"][-1] - use["last_queue"][-1]
        work["busy_time"][-1] = served_later / self._closed.service
        work["completions"] = work["busy_time"] * self._closed.service
        return tally

    def _accrue(self, tally: Tally, period: int, time_in: JobCountDistribution) -> None:
        use, waited = tally.classes[period, 0], time_in.sum_of(time_in.queue)
        use["queue_time"] += waited
        use["held"] += waited if self._power == 1 else time_in.sum_of(np.float_power(time_in.queue, self._power))
        tally.outcomes[period, 0]["wait"] += waited
        tally.activities[period, 0]["busy_time"] += time_in.sum_of(time_in.busy)
        if len(time_in.mass) > 1:
            tally.overtime[period] += time_in.sum_of(np.maximum(time_in.busy - time_in.servers, 0))

    def _follow(
        self, state: JobCountDistribution, rates: Rates, now: float, time: float, queued: int
    ) -> tuple[JobCountDistribution, list[TimeStep]]:
        """With no arrivals, for so long, the states in which every server is busy and at least so many wait."""
        steps, state = list[TimeStep](), state.trimmed(state.servers + queued)
        for place in range(self._place(now), len(self._servers)):
            until = self._starts[place + 1] if place + 1 < len(self._servers) else math.inf
            servers = self._servers[place]
            state = state.restaffed(servers).trimmed(servers + queued)
            if until == math.inf and not (servers or rates.abandonment):  # nobody will ever move
                break
            for step in self._run(state, rates, min(until - now, time), servers + queued):
                steps.append(step)
                state = step.end
            if until - now > time or state.total < _GONE:
                break
            now, time = until, time - (until - now)
        return state, steps

    def _run(self, state: JobCountDistribution, rates: Rates, time: float, fewest: int = 0) -> Iterator[TimeStep]:
        while time > 0 and state.total >= _GONE:
            step = stride(state, rates, time, fewest)
            self.work += step.work
            if self.work > self._most_work:
                raise TooMuchWork
            yield step
            state, time = step.end, time - step.length

    def _place(self, time: float) -> int:
        return int(self._starts.searchsorted(time, "right")) - 1
