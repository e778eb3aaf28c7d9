"""A small stationary, exponential, preemptive network as a Markov chain on the numbers of jobs, truncated at caps."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from psfm_sim.analytic.truncation_cost import truncation_cost_of
from psfm_sim.common.arrays import Flags, Floats, Ints
from psfm_sim.common.errors import SimulationError
from psfm_sim.engines.matching import best_allocations
from psfm_sim.model.network import Network
from psfm_sim.solvers.equations import solve_iteratively

_DIRECT_STATES, _MOST_DIRECT_STATES = 1000, 30_000  # these limits on a direct solve apply with three classes or more


class Control(NamedTuple):
    """For each state, the servers on each activity, and whether a job that enters each class then is admitted.

    Attributes:
        admits_if_idle: Replaces `admits` for a job that finds an idle server with its skill.
    """

    allocation: Ints
    admits: Flags
    admits_if_idle: Flags


class Chain:
    """The truncated chain. A job that would exceed its class's cap is lost, at a penalty no less than its true cost."""

    def __init__(self, network: Network, rates: Floats, servers: Ints, caps: Ints) -> None:
        self.network, self.rates, self.servers, self.caps = network, rates, np.array(servers), caps
        truncation = truncation_cost_of(network, rates, servers)
        self.jobs = np.ascontiguousarray(np.indices((caps + 1).tolist()).reshape(len(caps), -1).T)
        states, strides = np.arange(len(self.jobs))[:, None], np.append(np.cumprod(caps[:0:-1] + 1)[::-1], 1)
        self.full = self.jobs == caps
        self.up, self.down = states + strides * ~self.full, states - strides * (self.jobs > 0)
        crowding = (self.jobs + 1) ** network.holding_power @ network.holding_cost
        self.overflow_cost = np.minimum(
            network.loss_penalty, truncation.spending + np.outer(crowding, truncation.delay)
        )
        self.overflow_cost[:, truncation.is_unknown] = network.loss_penalty[truncation.is_unknown]

    def best_allocation(self, scores: Floats) -> Ints:
        return best_allocations(self.network, self.jobs, self.servers, scores, fixed=0, least=0)

    def improve(self, values: Floats) -> Control:
        """Return the control that attains the minimum in Bellman's equation for these relative values."""
        network, own = self.network, self.network.activity_class
        joining = np.where(self.full, self.overflow_cost, values[self.up] - values[:, None])
        admits, leaving = joining <= network.block_cost, values[:, None] - values[self.down]
        joining = np.minimum(joining, network.block_cost)
        waiting = network.holding_cost + network.abandon_rate * (network.abandon_cost - leaving)
        scores = waiting[:, own] + leaving @ network.removal - network.activity_cost
        for target, activity in np.argwhere(network.creation):
            scores[:, activity] -= network.creation[target, activity] * joining[self.down[:, own[activity]], target]
        return Control(self.best_allocation(scores), admits, admits)

    def dynamics(self, control: Control) -> tuple[sparse.csr_array, Floats, Floats]:
        """Return the generator, each state's cost rate, and the part of that cost that comes from each class's cap."""
        network, (allocation, admits, admits_if_idle) = self.network, control
        states, queue = np.arange(len(self.jobs)), self.jobs - allocation @ network.incidence.T
        cost = queue**network.holding_power @ network.holding_cost + allocation @ network.activity_cost
        cost += queue @ (network.abandon_rate * network.abandon_cost)
        overflow, block_cost = np.zeros(self.jobs.shape), np.nan_to_num(network.block_cost, posinf=0)
        departing = queue * network.abandon_rate + allocation @ network.removal.T
        entries = [(np.full(len(states), rate), states, target) for target, rate in enumerate(self.rates) if rate]
        for target, activity in np.argwhere(network.creation):
            source, flow = (
                network.activity_class[activity],
                allocation[:, activity] * network.creation[target, activity],
            )
            departing[:, source] -= flow
            entries.append((flow, self.down[:, source], target))
        moves = [(np.maximum(flow, 0), after) for flow, after in zip(departing.T, self.down.T, strict=True)]
        finds_idle = (
            self.servers - allocation @ network.capacity_use.T
        ) @ network.capacity_use @ network.incidence.T > 0
        for flow, before, target in entries:
            admitted = np.where(finds_idle[:, target], admits_if_idle[before, target], admits[before, target])
            cost += flow * ~admitted * block_cost[target]
            overflow[:, target] += flow * (admitted & self.full[before, target]) * self.overflow_cost[before, target]
            moves.append((flow, np.where(admitted, self.up[before, target], before)))
        flows, ends = (np.concatenate(part) for part in zip(*moves, strict=True))
        generator = sparse.csr_array((flows, (np.tile(states, len(moves)), ends)), shape=2 * (len(states),))
        return generator - sparse.diags_array(generator.sum(axis=1)), cost + overflow.sum(axis=1), overflow

    def values(self, generator: sparse.csr_array, cost: Floats, guess: Floats) -> Floats:
        """Return the relative values, with 0 for the empty state. In a large chain, this only refines the guess."""
        errors = cost + generator @ guess
        values = guess - guess[0] + self._solve(_bordered(generator), np.median(errors) - errors, 0 * guess, 1e-3)
        values[0] = 0
        return values

    def stationary_distribution(self, generator: sparse.csr_array) -> Floats:
        """Return the stationary probability of each state."""
        uniform = np.full(len(self.jobs), 1 / len(self.jobs))
        return self._solve(_bordered(generator).T.tocsr(), -1.0 * (np.arange(len(uniform)) == 0), uniform, 1e-9)

    def _solve(self, matrix: sparse.csr_array, target: Floats, guess: Floats, tolerance: float) -> Floats:
        if len(target) > _DIRECT_STATES and len(self.caps) > 2:
            if (found := solve_iteratively(matrix, target, guess, tolerance)) is not None:
                return found
            if len(target) > _MOST_DIRECT_STATES:
                raise SimulationError(f"the equations of the chain's {len(target):,} states did not converge; simulate")
        return linalg.splu(matrix.tocsc()).solve(target)


def is_unichain(generator: sparse.csr_array) -> bool:
    """Return whether the chain has exactly one closed communicating class."""
    moves = sparse.coo_array(generator > 0)
    count, part = csgraph.connected_components(moves, connection="strong")
    left = part[moves.row][part[moves.row] != part[moves.col]]
    return count - len(np.unique(left)) == 1


def _bordered(generator: sparse.csr_array) -> sparse.csr_array:
    """Return the generator with its first column replaced by that of the average cost, so the solution is unique."""
    return sparse.hstack([-np.ones((generator.shape[0], 1)), generator[:, 1:]], format="csr")
