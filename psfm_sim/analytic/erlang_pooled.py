"""Erlang staffing in its best form: for the lagged load, with every skill pooled, in the real pools."""

from collections.abc import Callable

import numpy as np

from psfm_sim.analytic.erlang import erlang_a_servers, erlang_c_servers
from psfm_sim.common.arrays import Floats, Ints, product, rounded_off
from psfm_sim.fluid.pointwise.model import pointwise_of
from psfm_sim.fluid.staffing.problem import StaffingProblem
from psfm_sim.model.network import onward_chances
from psfm_sim.model.staffing import Schedule
from psfm_sim.model.system import System

_MIXES = 12  # random mixes of the classes, on which a split among pools is judged
_BATCH = 8  # so many parts of the servers still to be placed go in at once


class ErlangPlanner:
    """Works from the mean of a system's demand alone."""

    def __init__(self, system: System, interval: float) -> None:
        problem, network = StaffingProblem(system, interval), system.network
        self._system, self._edges, self._most = system, problem.edges, problem.most_heads * problem.servers_per_head
        self._outside = (
            np.diff(problem.lagged_demand.mean_path.volume(problem.edges), axis=0) / np.diff(problem.edges)[:, None]
        )
        onward = onward_chances(network)
        flows = np.linalg.lstsq(np.eye(len(onward)) - onward, self._outside.T)[0].T
        flows = np.maximum(rounded_off(flows), 1e-300)  # with no calls, rounding can leave a rate below 0
        self._rate, self._mix = flows.sum(axis=1), flows / flows.sum(axis=1, keepdims=True)

    def erlang_c(self, target: float) -> dict[str, Schedule]:
        """The fewest servers that meet the service target."""
        within = self._system.network.answer_within[0]
        return self._staffed(lambda service, _: erlang_c_servers(self._rate, service, within, target))

    def erlang_a(self) -> dict[str, Schedule]:
        """The cheapest number. Work that is never abandoned waits for as long as the day lasts."""
        network, abandons = self._system.network, self._system.network.abandon_rate > 0
        lasts = 1 / np.where(abandons, network.abandon_rate, 1 / self._system.horizon)
        patience = product(self._mix, lasts)
        cost = product(self._mix, np.where(abandons, network.loss_penalty, network.holding_cost * lasts)) / patience

        def cheapest(service: Floats, wage: Floats) -> Ints:
            return np.array(
                [erlang_a_servers(*row) for row in zip(self._rate, service, patience, wage, cost, strict=True)]
            )

        return self._staffed(cheapest)

    def _staffed(self, totals: Callable[[Floats, Floats], Ints]) -> dict[str, Schedule]:
        """The total depends on the speed and wage of the pools that are chosen, so it is worked out twice."""
        network = self._system.network
        servers = np.zeros((len(self._rate), len(network.pools)))
        for _ in range(2 if len(network.pools) > 1 else 1):
            weights = servers + 1e-6
            at_work = weights[:, network.activity_pool]
            by_class = product(at_work, network.incidence.T) / np.maximum(product(at_work, network.removal.T), 1e-300)
            service = (self._mix * by_class).sum(axis=1)
            servers = self._split(totals(service, product(weights, network.server_cost) / weights.sum(axis=1)), service)
        times = tuple(self._edges[:-1].tolist())
        columns = zip(network.pools, servers.astype(int).T.tolist(), strict=True)
        return {pool: Schedule(times=times, counts=tuple(counts)) for pool, counts in columns}

    def _split(self, totals: Ints, service: Floats) -> Floats:
        """Each server goes where it saves most, on loads that fill them all and vary as chance would make them."""
        network, periods, pools = self._system.network, np.arange(len(totals)), len(self._most)
        totals, servers = np.minimum(totals, self._most.sum()), np.zeros((len(totals), pools))
        if pools == 1:
            return totals[:, None]
        loads = self._outside * (totals / self._rate)[:, None]
        chance = np.random.default_rng(0).gamma(loads + 1e-12, size=(_MIXES, *loads.shape))
        rates = np.repeat((chance / np.maximum(service, 1e-300)[:, None]).reshape(-1, loads.shape[1]), pools, axis=0)
        problem = pointwise_of(self._system).problem
        while (left := totals - servers.sum(axis=1)).any():
            batch = np.ceil(left / _BATCH)[:, None]
            trials = (servers[:, None] + batch[:, None] * np.eye(pools)).reshape(-1, pools)
            costs = problem.solve(rates, np.tile(trials, (_MIXES, 1))).value.reshape(_MIXES, -1, pools).mean(axis=0)
            costs = rounded_off(costs + batch * network.server_cost)
            best = np.where(servers < self._most, costs, np.inf).argmin(axis=1)
            servers[periods, best] += np.minimum(batch[:, 0], self._most[best] - servers[periods, best])
        return servers
