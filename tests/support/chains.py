"""Exact answers from Markov chains, written without any of psfm_sim."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


class Steady(NamedTuple):
    queue: float
    busy: float
    all_busy: float
    full: float


def birth_death(rate, servers, service=1.0, patience=np.inf, room=3000):
    """The M/M/s/(s + room)+M queue in steady state."""
    jobs = np.arange(servers + room + 1)
    busy, queue = np.minimum(jobs, servers), np.maximum(jobs - servers, 0)
    weights = np.append(0, np.cumsum(np.log(rate / (busy / service + queue / patience)[1:])))
    chance = np.exp(weights - weights.max())
    chance /= chance.sum()
    return Steady(chance @ queue, chance @ busy, chance[servers:].sum(), chance[-1])


def stationary(start, moves):
    """The long-run chance of each state reached from `start`. `moves(state)` yields (rate, next state)."""
    number, states, entries = {start: 0}, [start], []
    for state in states:
        for rate, target in moves(state):
            if rate > 0:
                if target not in number:
                    number[target] = len(states)
                    states.append(target)
                entries += [(rate, number[target], number[state]), (-rate, number[state], number[state])]
    rates, rows, columns = zip(*entries, strict=True)
    balance = sparse.csc_array((rates, (rows, columns)))
    chance = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()[:, 0]))
    return dict(zip(states, chance / chance.sum(), strict=True))


def expect(chances, function):
    return sum(chance * function(*state) for state, chance in chances.items())
