"""The marginal cost of a job where losses clear a backlog, from birth–death chains fitted to the fluid solution."""

from typing import NamedTuple

import numpy as np

from psfm_sim import FluidSolution, Network

from .._tracking import Floats
from .birth_death import POINTS, Grid, marginal_values
from .standard import ENDLESS_PATIENCE

_SPARE_ROOM = 2  # places allowed beyond Naor's limit, since other classes lend servers and take them back
_ROUNDS = 6  # the rounds of policy iteration on which jobs wait and which are blocked
_WAITING_ROOM = 3  # the cheapest class holds a queue of up to this many times its load before the next one waits
_DOWNSTREAM_DISCOUNT = 0.1  # the share of a downstream queue's cost that is gone when a job reaches it
_CROWDING = 0.25  # a long job holds one server like any other, but for longer, so it counts as its size to this power


class Curves(NamedTuple):
    """The fields of JobValues, with a row for each curve."""

    weights: Floats
    offsets: Floats
    tables: Floats
    shares: Floats


class Congestion:
    """Birth–death approximations of the classes, at given arrival rates and staffing.

    Each class is treated as exponential, with `leave_rate` and `waiting_cost` summarising all the ways in which its
    jobs are lost. Values and the costs of losses are net of `spending`, which a served job would cost in any case.
    """

    def __init__(
        self, network: Network, rates: Floats, servers: Floats, fluid: FluidSolution, spending: Floats
    ) -> None:
        self.network, self.rates, self.servers, self.busy = network, rates, servers, fluid.allocation
        self._fluid = fluid
        self.shed = fluid.abandoned + fluid.blocked + fluid.balked
        # An announcement drives jobs away as if they had about twice their willingness as patience.
        balk_rate = np.array([0.5 / limit.expectation if limit else 0 for limit in network.willingness])
        holding = (
            network.holding_cost * network.holding_power * np.maximum(fluid.queue, 1) ** (network.holding_power - 1)
        )
        self.leave_rate = network.abandon_rate + balk_rate
        losing = network.abandon_rate * network.abandon_cost + balk_rate * network.balk_cost
        self.waiting_cost = np.maximum(holding + losing - self.leave_rate * spending, 0)
        self.block_cost = np.maximum(network.block_cost - spending, 0)
        self.speed = network.service_rate + network.service_abandon_rate

        usable = servers[network.activity_pool] > 0
        mix = network.incidence * (self.busy + 1e-3 * usable + 1e-9)
        throughput = (mix * self.speed).sum(axis=1)
        self.rate = np.where(throughput > 0, throughput / np.maximum(mix.sum(axis=1), 1e-300), self.speed.mean())
        created = (network.routing + network.outputs) * network.service_rate
        self._mix = mix / np.maximum(mix.sum(axis=1, keepdims=True), 1e-300)
        self.onward = mix / network.incidence.sum(axis=0) @ created.T / np.maximum(throughput, 1e-300)[:, None]
        self.inflow = np.maximum(rates + created @ self.busy, 1e-9)
        self.load = self.inflow / self.rate
        self.patience = 1 / np.maximum(self.leave_rate, self.speed.min() / ENDLESS_PATIENCE)
        self.most = self.waiting_cost * self.patience  # a job costs at most this, since it can always be left to wait

    def queue_limits(self) -> Floats:
        """Return queue limits for the cases that the chains miss: queues beyond their grids, and nonlinear losses."""
        network, fluid = self.network, self._fluid
        # Nobody should join a queue whose wait costs more than being blocked (Naor's bound).
        capacity = network.incidence @ (self.speed * self.servers[network.activity_pool])
        naor = np.where(capacity > 0, np.inf, 0)
        np.multiply(self.block_cost, capacity / np.maximum(self.waiting_cost, 1e-12), out=naor, where=capacity > 0)
        limits = np.where(network.prefers_blocking & (self.leave_rate == 0), np.ceil(naor), np.inf)
        memoryless = [patience is None or patience.distribution == "exponential" for patience in network.patience]
        margin = np.maximum(3 * np.sqrt(self.load), 8 * self.inflow / np.maximum(fluid.blocked, 1e-300))
        margin = np.minimum(margin, self._room_in_overload())
        margin = np.where(memoryless & (network.holding_power == 1), margin, np.sqrt(self.load) / 4)
        return np.where(fluid.blocked > 0, np.minimum(limits, np.ceil(fluid.queue + margin)), limits)

    def _room_in_overload(self) -> Floats:
        """Return Naor's (1969) optimal queue limit for each blocked class, if it had only its planned throughput."""
        served = np.maximum(self.inflow - self._fluid.blocked, 1e-3 * self.inflow)
        growth = np.maximum(self.inflow / served, 1 + 1e-3)[:, None]
        blocks = self._fluid.blocked > 0
        extra_waiting_cost = np.maximum(
            self.waiting_cost - self.leave_rate * np.where(blocks, self.block_cost, 0), 1e-12
        )
        room = np.unique(np.geomspace(1, 1e4, 200).round())
        spared = (growth * np.expm1(np.minimum(room * np.log(growth), 100)) - room * (growth - 1)) / (growth - 1) ** 2
        enough = spared > (self.block_cost * served / extra_waiting_cost)[:, None]
        return np.where(enough.any(axis=1), room[enough.argmax(axis=1)] + _SPARE_ROOM, np.inf)

    def alone(self) -> Curves:
        """Return each class's curve as if it had every server who can serve it.

        A job upstream will meet the same queue later, so it shares in that curve.
        """
        curves = self._separately(self.servers[self.network.activity_pool])
        # A queue that comes from overload, and not from chance, does not fade.
        overload = self.shed / self.rate / np.sqrt(self.load)
        lasting = 1 - _DOWNSTREAM_DISCOUNT * np.exp(-(overload**2))
        return curves._replace(shares=curves.shares + lasting[:, None] * self.onward.T * (1 - curves.shares))

    def at_worst(self) -> Curves:
        """Return an upper bound on the value of each final class: its curve with only the pools that serve it alone."""
        network = self.network
        private = (np.count_nonzero(network.capacity_use @ network.incidence.T, axis=1) == 1) * self.servers
        chosen = (network.incidence @ private[network.activity_pool] > 0) & ~self.onward.any(axis=1)
        if not chosen.any():
            no_rows = np.zeros((0, len(chosen)))
            return Curves(no_rows, np.zeros(0), np.zeros((0, POINTS)), no_rows)
        return Curves(*(part[chosen] for part in self._separately(private[network.activity_pool])))

    def _separately(self, servers: Floats) -> Curves:
        """Return a separate chain's curve for each class, with these servers on each activity, fastest first."""
        network, classes, inflow = self.network, len(self.rates), self.inflow
        order = np.lexsort([-self.speed, network.activity_class])
        own, own_servers = network.activity_class[order], servers[order]
        before = np.cumsum(own_servers) - own_servers
        before -= before[own.searchsorted(own)]
        sum_of_class = 1.0 * (own == np.arange(classes)[:, None])
        total, capacity = sum_of_class @ own_servers, sum_of_class @ (own_servers * self.speed[order])
        grid = Grid.around(self.load, total, self._backlog(np.maximum(inflow - capacity, 0), total, self.patience))
        filled = np.clip(grid.jobs[own] - before[:, None], 0, own_servers[:, None]) * self.speed[order, None]
        queue = np.maximum(grid.jobs - total[:, None], 0)
        deaths = sum_of_class @ filled + queue * self.leave_rate[:, None]

        # Jobs from outside can be blocked. Routed ones can also be held back, at the cost of losing them upstream.
        feeding = self.onward * inflow[:, None]
        upstream = np.minimum(self.most, self.block_cost) @ (feeding / np.maximum(self.onward, 1e-9))
        upstream = np.where(feeding.any(axis=0), upstream / np.maximum(feeding.sum(axis=0), 1e-300), np.inf)
        streams = np.array([self.rates, np.maximum(inflow - self.rates, 0)])[..., None]
        prices = np.array([self.block_cost, np.minimum(self.block_cost, upstream)])[..., None]
        stopped = np.zeros((2, *queue.shape), bool)
        for _ in range(_ROUNDS if np.isfinite(prices).any() else 1):
            costs = queue * self.waiting_cost[:, None] + (streams * np.where(stopped, prices, 0)).sum(axis=0)
            values = marginal_values((streams * np.where(stopped, 1e-3, 1)).sum(axis=0), deaths, costs, grid.step)
            stopped, last = _next_point(values) > prices, stopped
            if np.array_equal(stopped, last):
                break
        added = feeding.any(axis=0) / grid.step[:, 0]  # work upstream is priced with the job that it would add
        return Curves(np.eye(classes) / grid.step, grid.offsets + added, values, np.eye(classes))

    def together(self, classes: Floats, pools: Floats, worth: Floats) -> Curves:
        """Return one curve for connected classes, as a single queue in which those cheapest to delay do the waiting.

        A job's size is the server time that it needs from here on, with each pool's time counted at its `worth`.
        """
        network, chosen = self.network, np.flatnonzero(classes)
        rates, load, inflow = self.rates[chosen] + 1e-9, self.load[chosen], self.inflow[chosen]
        onward = self.onward[np.ix_(chosen, chosen)]
        visit = np.maximum(self._mix @ (worth @ network.capacity_use), worth.min()) / self.rate
        work = np.maximum(np.linalg.lstsq(np.eye(len(chosen)) - onward, visit[chosen])[0], visit[chosen])
        typical = rates @ work / rates.sum()
        size = work / typical
        weight = size**_CROWDING * load.sum() / (size**_CROWDING @ load)

        used = network.capacity_use @ self.busy * pools
        idle, busy, servers = self.servers * pools - used, float(used.sum()), float(self.servers @ pools)
        helping = network.capacity_use * self.load[network.activity_class]
        work_rate = helping @ (self.speed * visit[network.activity_class]) / np.maximum(helping.sum(axis=1), 1e-300)
        backlog = self._backlog(max(rates.sum() - used @ worth / typical, 0), servers, self.patience[chosen].max())
        grid = Grid.around(np.array([busy]), np.array([servers]), np.array([backlog]))
        jobs = grid.jobs[0]
        serving = np.interp(jobs, [0, busy, servers], np.cumsum([0, used @ worth, idle @ work_rate])) / typical
        queue = np.maximum(jobs - servers, 0)

        rate, leave_rate, cost = self.rate[chosen], self.leave_rate[chosen], self.waiting_cost[chosen]
        block_cost = self.block_cost[chosen]
        scores = np.tile(np.minimum(self.most[chosen], block_cost) * rate, (len(jobs), 1))
        blocked = np.zeros(scores.shape, bool)
        last = None
        for _ in range(_ROUNDS):
            waiting = _cheapest_wait(scores, queue, _WAITING_ROOM * load)
            if (choices := waiting.tobytes() + blocked.tobytes()) == last:
                break
            last = choices
            births = np.maximum(rates.sum() - blocked @ (inflow * size), 1e-3 * rates.sum())
            costs = waiting @ cost + np.where(blocked, block_cost, 0) @ inflow
            table = marginal_values(
                births[None], (serving + waiting @ (leave_rate * size))[None], costs[None], grid.step
            )
            blocked = np.minimum(_next_point(table).T * size, self.most[chosen]) > block_cost
            values = np.minimum(table.T * size, self.most[chosen])
            scores = cost + (rate - leave_rate) * values - rate * (np.minimum(values, block_cost) @ onward.T)
        weights, shares = np.zeros((2, 1, len(self.rates)))
        weights[0, chosen], shares[0, chosen] = weight / grid.step[0, 0], size
        return Curves(weights, grid.offsets, table, shares)

    @staticmethod
    def _backlog(excess: Floats | float, servers: Floats | float, patience: Floats | float) -> Floats:
        return np.minimum(np.multiply(excess, patience), np.multiply(servers, 3) + 10)


def _cheapest_wait(scores: Floats, queue: Floats, room: Floats) -> Floats:
    """Divide each total queue among the classes, lowest score first, with at most `room` for all but the last."""
    order = scores.argsort(axis=1)
    ends = np.minimum(room[order].cumsum(axis=1), queue[:, None])
    ends[:, -1] = queue
    waiting = np.empty(scores.shape)
    np.put_along_axis(waiting, order, np.diff(ends, axis=1, prepend=0), axis=1)
    return waiting


def _next_point(values: Floats) -> Floats:
    return np.concatenate([values[:, 1:], values[:, -1:]], axis=1)
