"""The yardstick: the exact long-run cost of a small network, under the best policy or under a given one."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psfm_sim.analytic.markov_chain import Chain, Control, has_one_long_run
from psfm_sim.analytic.policy_control import follower
from psfm_sim.common.arrays import Floats, Ints
from psfm_sim.common.errors import InputError, SimulationError
from psfm_sim.control.policy import Policy
from psfm_sim.model.distributions import Exponential
from psfm_sim.model.network import general_activities
from psfm_sim.model.system import System

_MOST_IMPROVEMENTS = 100
_STRANDED_STEPS = 200
_GROWTH = 1.35
_NEAR, _NEAR_CHANCE = 0.85, 10  # of a cap; and the chance of being so near it that is allowed, in tolerances
_LONG = 150


@dataclass(frozen=True)
class ExactCost:
    """A long-run operating cost per time unit, staffing left out.

    Attributes:
        truncation_error: How far the cost moved when the caps on the numbers of jobs were last raised.
        queue: The mean queue of each class.
        states: The size of the last chain.
    """

    cost_rate: float
    truncation_error: float
    queue: dict[str, float]
    states: int


def solve_exactly(system: System, policy: dict[str, Policy], tolerance: float, most_states: int) -> ExactCost:
    """Of a system with no unmet needs, under one policy by its label or, if there is none, under the best."""
    network, rates, servers = system.network, system.demand.mean_at(0), system.staffing.counts[0]
    control = follower(system, *next(iter(policy.items()))) if policy else _optimiser(tolerance)
    caps, last = _first_caps(system), np.inf
    while True:
        if (states := np.prod(caps + 1.0)) > most_states:
            raise InputError(
                f"{system.source}: too large to solve exactly: it needs at least {states:.3g} states, and the limit "
                f"is {most_states:,}; use fewer classes or servers, shorter patience, or `simulate`"
            )
        chain = Chain(network, rates, servers, caps)
        generator, cost, overflow = chain.dynamics(chosen := control(chain))
        if not has_one_long_run(generator):
            raise SimulationError("the chain has no single long run: some jobs are neither served nor lost")
        chances = chain.chances(generator)
        cost_rate = float(chances @ cost)
        allowed = tolerance * abs(cost_rate) + 1e-12
        wanted = _caps_wanted(chain, chances, chances @ overflow / allowed, tolerance)
        if abs(cost_rate - last) <= allowed and (wanted <= caps).all():
            queue = chances @ (chain.jobs - chosen.allocation @ network.incidence.T)
            named = dict(zip(network.classes, queue.tolist(), strict=True))
            return ExactCost(cost_rate, abs(cost_rate - last), named, len(chances))
        _require_stable(chain, chances)
        caps, last = (wanted if (wanted > caps).any() else caps) + 2, cost_rate


def _caps_wanted(chain: Chain, chances: Floats, spills: Floats, tolerance: float) -> Ints:
    """Higher where jobs are often dropped or near the cap, which a control may keep away from; else perhaps lower.

    `spills` is what each class loses at its cap, as a multiple of the error allowed.
    """
    wanted = []
    for jobs, cap, spill in zip(chain.jobs.T, chain.caps.tolist(), spills, strict=True):
        at_least = np.maximum(np.bincount(jobs, chances)[::-1].cumsum()[::-1], 1e-300)
        near = math.ceil(_NEAR * cap)
        if (excess := max(spill, at_least[near] / (_NEAR_CHANCE * tolerance))) > 1:
            decay = math.log(at_least[cap // 2] / at_least[near]) / max(near - cap // 2, 1)
            wanted.append(math.ceil(min(cap * _GROWTH, cap + math.log(2 * excess) / max(decay, 1e-9))))
        else:
            reached = int((at_least > tolerance / 100).sum())
            wanted.append(min(math.ceil(reached / _NEAR) + 2, cap))
    return np.array(wanted)


def _require_stable(chain: Chain, chances: Floats) -> None:
    piles_up = (chances @ (chain.jobs > _NEAR * chain.caps) > 1 - _NEAR) & (
        chain.caps > _LONG + 2 * chain.servers.sum()
    )
    if (unbounded := piles_up & np.isinf(chain.network.loss_penalty)).any():
        index = unbounded.argmax()
        name, cap = chain.network.classes[index], chain.caps[index]
        raise SimulationError(f"the queue of class {name!r} seems to have no bound: it fills a chain of {cap} jobs")


def _optimiser(tolerance: float) -> Callable[[Chain], Control]:
    """Value iteration, with each step's control evaluated in full (Howard), until Odoni's bounds on the cost meet."""
    known: list[Floats] = []  # the values under the last caps

    def control(chain: Chain) -> Control:
        if known:
            values = _extended(known.pop(), chain.caps + 1).ravel()
        else:
            values = (chain.jobs * (chain.overflow_cost / 2 + 1e-9)).sum(axis=1)
        for _ in range(_MOST_IMPROVEMENTS):
            generator, cost, _ = chain.dynamics(chosen := chain.improve(values))
            bounds = cost + generator @ values
            if np.ptp(bounds) <= max(tolerance / 10 * abs(bounds.min()), 1e-7 * np.abs(cost).max()):
                known.append(values.reshape(chain.caps + 1))
                return chosen
            if has_one_long_run(generator):
                values = chain.values(generator, cost, values)
            else:  # this control strands some jobs, so its values are unbounded, and a few steps will show that
                pace = -generator.diagonal().min()
                for _ in range(_STRANDED_STEPS):
                    values = values + (cost + generator @ values) / pace
                values -= values[0]
        raise SimulationError(f"value iteration did not settle: the cost is from {bounds.min():g} to {bounds.max():g}")

    return control


def _extended(values: Floats, shape: Ints) -> Floats:
    """Cut, or continued in straight lines so that a job still costs something beyond the old caps."""
    for axis, size in enumerate(shape.tolist()):
        along = np.moveaxis(values, axis, -1)[..., :size]
        steps = np.arange(1, size - along.shape[-1] + 1)
        beyond = along[..., -1:] + (along[..., -1:] - along[..., -2:-1]) * steps
        values = np.moveaxis(np.concatenate([along, beyond], axis=-1), -1, axis)
    return values


def _first_caps(system: System) -> Ints:
    """Four standard deviations above the jobs that each class would have in service if all were served."""
    network = system.network
    shares = network.incidence / np.maximum(network.incidence.sum(axis=1, keepdims=True), 1)
    flows: Floats = np.linalg.lstsq(np.eye(len(shares)) - network.routing @ shares.T, system.demand.mean_at(0))[0]
    load = np.maximum(flows, 0) * (shares @ (1 / network.removal.sum(axis=0)))
    return np.minimum(load + 4 * np.sqrt(load) + 4, 1e9).astype(np.int64)


def unmet_needs(system: System, optimising: bool) -> list[str]:
    network, demand = system.network, system.demand
    points = demand.points(np.array([0, system.horizon]), 64).merged()
    laws = network.patience + network.service + network.service_patience
    needs = {
        "`preemptive = true`": system.preemptive,
        "constant, known arrival rates": len(points.rates) == 1 and not system.is_traced,
        "constant `servers` in every pool": system.is_staffed and len(system.staffing.times) == 1,
        "whole numbers of `servers`": system.staffing.is_whole,
        "exponential service and patience": all(isinstance(law, Exponential | None) for law in laws),
        "no `demand.work`": not system.work,
        "no `willingness`": not any(network.willingness),
        "no `redial` or `min_wait`": not (network.redial_chance.any() or network.min_wait.any()),
        "no general activities": not general_activities(network),
        "no `queue_limit`, to find the best policy": not optimising or np.isinf(network.queue_limit).all(),
        "no `holding_power`, to find the best policy": not optimising or (network.holding_power == 1).all(),
    }
    return [need for need, met in needs.items() if not met]
