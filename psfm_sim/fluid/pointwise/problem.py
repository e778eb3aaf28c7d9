"""What every form of the pointwise problem has in common."""

from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats, product
from psfm_sim.fluid.pointwise.forms import spending_per_job
from psfm_sim.fluid.pointwise.losses import LossCurve, Losses
from psfm_sim.model.distributions import Exponential
from psfm_sim.model.network import Network

_PROHIBITIVE = 1e4  # the penalty on a job that must be served, as a multiple of the highest cost per job


class Optima(NamedTuple):
    """Solutions of the pointwise problem, with a row for each (λ, b)."""

    value: Floats
    allocation: Floats
    job_price: Floats  # ∂value/∂λ
    server_price: Floats  # −∂value/∂b


class PointwiseProblem:
    """Choose x to minimise the cost of the activities and of the lost jobs, subject to Rx ≤ λ, Ax ≤ b and x ≥ 0.

    Attributes:
        penalty: The cost per job of a class that loses all of its jobs. It is prohibitive for a class that must be
            served.
        least_penalty: The least that a lost job of each class can cost, so (20) with these penalties is a lower bound.
    """

    is_convex = True

    def __init__(self, network: Network) -> None:
        self.network = network
        self.must_serve = np.isinf(network.loss_penalty)
        per_job = np.append(network.loss_penalty[~self.must_serve], spending_per_job(network))
        self.penalty = np.where(self.must_serve, _PROHIBITIVE * (per_job.max() or 1), network.loss_penalty)
        self.curves = {
            index: LossCurve(network, index)
            for index, (patience, willingness) in enumerate(zip(network.patience, network.willingness, strict=True))
            if willingness or not isinstance(patience, Exponential | None)
        }
        self.least_penalty = self.penalty.copy()
        self._gross = np.abs(network.input_output.T)
        self._abandon_rate = np.where(network.abandon_rate > 0, network.abandon_rate, np.inf)

    def solve(self, rates: Floats, servers: Floats) -> Optima:
        """Solve for each row of rates with the same row of servers."""
        raise NotImplementedError

    def solve_relaxed(self, rates: Floats, servers: Floats) -> Optima:
        """Solve the convex relaxation, whose value is a lower bound that is convex in the servers."""
        return self.solve(rates, servers)

    def lost(self, rates: Floats, allocation: Floats) -> Floats:
        """Return the lost flows λ − Rx, with rounding error set to zero."""
        lost = rates - product(allocation, self.network.input_output.T)
        return lost * (lost > 1e-10 * (rates + allocation @ self._gross))

    def losses(self, rates: Floats, allocation: Floats) -> Losses:
        """Return the queues, and how the lost jobs leave: by a class's loss curve, or else by (25), (26) and (42)."""
        network, lost = self.network, self.lost(rates, allocation)
        blocked = self._blocked(lost)
        abandoned = (lost - blocked) * ~self.must_serve
        queue = abandoned / self._abandon_rate
        losses = Losses(queue, blocked, abandoned, np.zeros(lost.shape))
        for index, curve in self.curves.items():
            served = product(allocation, network.removal[index])
            for whole, part in zip(losses, curve.at(served + lost[:, index], served), strict=True):
                whole[:, index] = part
        return losses

    def within_limits(self, losses: Losses, rates: Floats, allocation: Floats) -> Losses:
        """Return the losses with each queue cut back to its `queue_limit`, and the jobs that do not fit blocked."""
        network, lost = self.network, self.lost(rates, allocation)
        limited = Losses(*(part.copy() for part in losses))
        for index in np.flatnonzero(np.isfinite(network.queue_limit) & (network.redial_chance < 1)).tolist():
            limit, own = network.queue_limit[index], lost[:, index]
            full = np.flatnonzero((losses.queue[:, index] > limit) | (self.must_serve[index] & (own > 0)))
            if index in self.curves:
                kept = self.curves[index].up_to(limit, own[full], product(allocation[full], network.removal[index]))
            else:
                nobody = np.zeros(len(full))
                kept = Losses(nobody + limit, nobody, nobody + limit * network.abandon_rate[index], nobody)
            for whole, part in zip(
                limited, kept._replace(blocked=own[full] - kept.abandoned - kept.balked), strict=True
            ):
                whole[full, index] = part
        return limited

    def value(self, rates: Floats, allocation: Floats) -> Floats:
        unserved = product(self.lost(rates, allocation), self.penalty * self.must_serve)
        activities = product(allocation, self.network.activity_cost)
        return cost_of(self.losses(rates, allocation), self.network) + unserved + activities

    def _blocked(self, lost: Floats) -> Floats:
        return lost * self.network.prefers_blocking


def cost_of(losses: Losses, network: Network) -> Floats:
    return (
        product(losses.queue**network.holding_power, network.holding_cost)
        + product(losses.blocked, np.nan_to_num(network.block_cost, posinf=0))
        + product(losses.abandoned, network.abandon_cost)
        + product(losses.balked, network.balk_cost)
    )


def ranked_objectives(network: Network, penalty: Floats, activity_cost: Floats) -> Floats:
    """Return the lexicographic objectives: each activity's cost net of the losses that it prevents, then tie-breakers.

    Among optima, prefer the one that loses the fewest jobs, then the one with the fewest busy servers, then the one
    that makes most use of activities early in the file.
    """
    flows, busy = network.input_output, network.capacity_use.sum(axis=0)
    file_order = busy * np.log(np.pi + np.arange(len(busy)))  # irregular, so that no two bases tie
    return np.array([activity_cost - product(penalty, flows), -flows.sum(axis=0), busy, file_order])
