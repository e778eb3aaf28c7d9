"""The pointwise LP (20): minimise p·(λ − Rx) + v·x subject to Rx ≤ λ, Ax ≤ b and x ≥ 0."""

from typing import NamedTuple

import numpy as np

from psfm_sim.fluid import simplex
from psfm_sim.fluid.highs import Programme
from psfm_sim.model.arrays import Floats
from psfm_sim.model.network import Network


class Optima(NamedTuple):
    """Solutions of the pointwise problem, with a row for each (λ, b)."""

    value: Floats
    allocation: Floats
    job_price: Floats  # ∂value/∂λ
    server_price: Floats  # −∂value/∂b


class Block(NamedTuple):
    """The pointwise problem as an LP in z ≥ 0, for embedding in a larger one.

    Minimise cost·z subject to flows @ z = λ, servers @ z ≤ b and extra @ z = extra_total.
    """

    cost: Floats
    flows: Floats
    servers: Floats
    extra: Floats
    extra_total: Floats


class LinearProblem:
    """HiGHS solves (20) once. Every other (λ, b) starts from that basis, so no answer depends on an earlier one.

    Among optima it takes the one that loses the fewest jobs, then the one with the fewest busy servers, then the one
    that leans most on activities early in the file.
    """

    def __init__(self, network: Network, penalty: Floats) -> None:
        self._network, self._penalty = network, penalty
        flows, use = network.input_output, network.capacity_use
        unscaled = np.vstack([flows, use])
        self._row_scale = 1 / _largest(unscaled)
        self._matrix = unscaled * self._row_scale[:, None]

        busy = use.sum(axis=0)
        file_order = busy * np.log(np.pi + np.arange(len(busy)))  # irregular, so that no two bases tie
        objectives = np.array([network.activity_cost - penalty @ flows, -flows.sum(axis=0), busy, file_order])
        self._objectives = objectives / _largest(objectives)[:, None]
        self._price_scale = self._row_scale * _largest(objectives)[0]

        # With ample servers, each class goes to its best activity: a basis that is near to most others.
        ample = np.repeat([1.0, 10.0 * len(flows)], [len(flows), len(use)]) * np.linspace(1, 1.1, len(unscaled))
        self._first = self._solve_cold(ample, np.empty(len(busy)), np.empty(len(unscaled)))

    def solve(self, rates: Floats, servers: Floats) -> Optima:
        """Solve for each row of rates with the same row of servers."""
        limits = np.concatenate([rates, servers], axis=1) * self._row_scale
        allocation, prices = np.empty((len(limits), self._matrix.shape[1])), np.empty_like(limits)
        first = self._first
        work = simplex.Tableau._make(np.empty_like(part) for part in first)
        done = 0
        while done < len(limits):
            done += simplex.sweep(self._matrix, *first[:2], work, limits[done:], allocation[done:], prices[done:])
            if done < len(limits):
                self._solve_cold(limits[done], allocation[done], prices[done])
                done += 1
        prices *= self._price_scale
        classes = rates.shape[1]
        value = lost_flow(self._network, rates, allocation) @ self._penalty + allocation @ self._network.activity_cost
        return Optima(value, allocation, self._penalty - prices[:, :classes], prices[:, classes:])

    def block(self) -> Block:
        """Over z = (x, λ − Rx)."""
        network = self._network
        classes, pools = len(network.classes), len(network.pools)
        cost = np.concatenate([network.activity_cost, self._penalty])
        flows = np.hstack([network.input_output, np.eye(classes)])
        servers = np.hstack([network.capacity_use, np.zeros((pools, classes))])
        return Block(cost, flows, servers, np.zeros((0, len(cost))), np.zeros(0))

    def _solve_cold(self, limits: Floats, allocation: Floats, prices: Floats) -> simplex.Tableau:
        programme = Programme()
        programme.add_rows(self._matrix, programme.add_columns(self._objectives[0]), upper=limits)
        programme.solve()
        rows = len(limits)
        basis = np.flatnonzero(programme.basic)
        columns = np.hstack([self._matrix, np.eye(rows)])
        costs = np.hstack([self._objectives, np.zeros((len(self._objectives), rows))])
        body = np.linalg.solve(columns[:, basis], columns)
        tableau = simplex.Tableau(
            np.vstack([body, costs - costs[:, basis] @ body]), basis, np.empty(rows), np.empty(rows)
        )
        simplex.break_ties(tableau, limits, allocation, prices)
        return tableau


def lost_flow(network: Network, rates: Floats, allocation: Floats) -> Floats:
    """λ − Rx, with rounding error set to zero."""
    lost = rates - allocation @ network.input_output.T
    return np.where(lost > 1e-10 * (rates + allocation @ np.abs(network.input_output.T)), lost, 0)


def _largest(matrix: Floats) -> Floats:
    largest = np.abs(matrix).max(axis=1)
    return np.where(largest > 0, largest, 1)
