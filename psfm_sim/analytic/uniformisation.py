"""The distribution of the number of jobs at one Markov pool, evolved through time by uniformisation.

Services run to completion when staffing falls, so a state also holds the servers who are working overtime.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from psfm_sim.common.arrays import Floats, Ints
from psfm_sim.common.jit import compiled

_NEGLIGIBLE = 1e-11
_EVENTS_PER_STEP = 120  # few enough that not many states can be reached in one step
_PER_STEP, _PER_CELL = 3e-4, 1.6e-9  # seconds


class Rates(NamedTuple):
    """The rates of arrivals, of completion per busy server, of abandonment per waiting job, and of loss of mass."""

    arrival: float
    service: float
    abandonment: float
    loss: float = 0.0


@dataclass(frozen=True, eq=False)
class JobCountDistribution:
    """`mass[e, j]` is the probability of `first + j` jobs, with `e` servers at work beyond those scheduled."""

    mass: Floats
    first: int
    servers: int

    @cached_property
    def jobs(self) -> Ints:
        return self.first + np.arange(self.mass.shape[1])

    @cached_property
    def busy(self) -> Ints:
        return np.minimum(self.jobs, self.servers + np.arange(len(self.mass))[:, None])

    @cached_property
    def queue(self) -> Ints:
        return self.jobs - self.busy

    @property
    def total(self) -> float:
        return float(self.mass.sum())

    def sum_of(self, values: Floats | Ints) -> float:
        return float((self.mass * values).sum())

    def times(self, factor: float) -> "JobCountDistribution":
        return JobCountDistribution(self.mass * factor, self.first, self.servers)

    def plus(self, other: "JobCountDistribution") -> "JobCountDistribution":
        first = min(self.first, other.first)
        ends = [(len(part.mass), part.first + part.mass.shape[1] - first) for part in (self, other)]
        mass = np.zeros(np.max(ends, axis=0))
        for part, (rows, end) in zip((self, other), ends, strict=True):
            mass[:rows, part.first - first : end] += part.mass
        return JobCountDistribution(mass, first, self.servers)

    def restaffed(self, servers: int) -> "JobCountDistribution":
        if servers == self.servers or not self.mass.size:
            return JobCountDistribution(self.mass, self.first, servers)
        beyond = np.maximum(self.busy - servers, 0)
        mass = np.zeros((beyond.max() + 1, self.mass.shape[1]))
        np.add.at(mass, (beyond, self.jobs - self.first), self.mass)
        return JobCountDistribution(mass, self.first, servers)

    def trimmed(self, fewest: int = 0) -> "JobCountDistribution":
        """Return the distribution without the states that have fewer than `fewest` jobs or negligible mass."""
        kept = (self.mass > _NEGLIGIBLE) & (self.jobs >= fewest)
        rows, columns = np.flatnonzero(kept.any(axis=1)), np.flatnonzero(kept.any(axis=0))
        if not len(rows):
            return JobCountDistribution(np.zeros((1, 0)), max(self.first, fewest), self.servers)
        mass = self.mass[: rows[-1] + 1, columns[0] : columns[-1] + 1]
        return JobCountDistribution(mass, self.first + int(columns[0]), self.servers)


class TimeStep(NamedTuple):
    length: float
    end: JobCountDistribution
    integral: JobCountDistribution  # the integral of the distribution over the step
    work: float


def take_step(start: JobCountDistribution, rates: Rates, longest: float, fewest: int = 0) -> TimeStep:
    """Advance the distribution by an efficient step of at most `longest`. Mass below `fewest` jobs is dropped."""
    leaving = (start.busy * rates.service + start.queue * rates.abandonment).max()
    length = min(longest, _EVENTS_PER_STEP / max(rates.arrival + leaving + rates.loss, 1e-300))
    above = _most_events(rates.arrival * length)
    below = min(_most_events(leaving * length), start.first - fewest)
    # The outermost columns stay empty.
    mass = np.zeros((len(start.mass), below + start.mass.shape[1] + above + 2))
    mass[:, below + 1 : below + 1 + start.mass.shape[1]] = start.mass
    padded = JobCountDistribution(mass, start.first - below - 1, start.servers)

    completing, abandoning = padded.busy * rates.service, padded.queue * rates.abandonment
    changing = completing + abandoning + rates.arrival + rates.loss
    uniform_rate = max(float(changing.max()), 1 / length)
    abandoning[0] += completing[0]  # both stay within the first row
    later = special.pdtrc(np.arange(_most_events(uniform_rate * length) + 1), uniform_rate * length)
    end, integral, spare = np.zeros((3, *mass.shape))
    chances = (
        1 - changing / uniform_rate,
        abandoning / uniform_rate,
        completing / uniform_rate,
        rates.arrival / uniform_rate,
    )
    _sum_over_jumps(mass, spare, *chances, later, end, integral)
    return TimeStep(
        length=length,
        end=JobCountDistribution(end, padded.first, padded.servers).trimmed(fewest),
        integral=JobCountDistribution(integral / uniform_rate, padded.first, padded.servers),
        work=_PER_STEP + _PER_CELL * mass.size * len(later),
    )


def _most_events(expected: float) -> int:
    return math.ceil(expected + 6.5 * math.sqrt(expected) + 8) if expected else 0


@compiled
def _sum_over_jumps(
    now: Floats,
    then: Floats,
    stay: Floats,
    down: Floats,
    go_home: Floats,
    up: float,
    later: Floats,
    end: Floats,
    integral: Floats,
) -> None:
    """Run the jump chain, accumulating `end` and `integral`. `later[k]` is the probability of more than k jumps."""
    rows, columns = now.shape
    for jump in range(len(later)):
        last = (later[jump - 1] if jump else 1.0) - later[jump]
        for row in range(rows):
            here, ahead = now[row], then[row]
            for column in range(columns - 2):
                left, middle, right = np.uint64(column), np.uint64(column + 1), np.uint64(column + 2)
                end[row, middle] += last * here[middle]
                integral[row, middle] += later[jump] * here[middle]
                ahead[middle] = here[middle] * stay[row, middle] + here[left] * up + here[right] * down[row, right]
            if row:
                for column in range(2, columns):
                    then[row - 1, column - 1] += here[column] * go_home[row, column]
        now, then = then, now
