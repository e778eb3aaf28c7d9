"""The plans that a search may choose among, and the servers that each gives by period and planned pool."""

from dataclasses import replace

import numpy as np

from psfm_sim.common.arrays import Flags, Floats, product
from psfm_sim.fluid.staffing.decisions import FirstStage
from psfm_sim.fluid.staffing.first_stage import decisions_of
from psfm_sim.fluid.staffing.problem import StaffingProblem
from psfm_sim.model.network import never_lost
from psfm_sim.model.shifts import duty_wages, servers_from
from psfm_sim.model.system import System
from psfm_sim.model.target_spans import has_days_or_floors
from psfm_sim.study.sample import Sample, wages_per_job
from psfm_sim.study.target_checks import TargetChecks


class SearchSpace:
    """The feasible plans of a staffing problem, and the objective that a search minimises over them.

    A plan, called `heads`, has a value for each staffing variable. The periods are those of the problem from the
    warm-up on, or a single one if that is all the staffing and the targets need. `servers` are counted in scheduled
    heads, so every whole number of them is feasible even with shrinkage and concurrency.

    Attributes:
        edges: The boundaries of the periods.
        covered: Whether any variable can put a server in each period and planned pool.
        skills: Whether each planned pool can serve each class, as classes × planned pools.
        pools: The indices of the planned pools.
        wages: The wage per server and time unit in each pool, planned or not.
        servers_per_head: The servers that one head puts on duty in each planned pool.
        head_wages: The wage for one head in each period and planned pool.
        fewest_heads, most_heads: The limits on the heads in each period and planned pool.
        at_work: Which variables (columns) are at work in each period and planned pool (rows).
        prices: The wage for one head of each variable.
        decisions: The problem's variables and constraints, with any narrower bounds that the search has set.
    """

    def __init__(self, problem: StaffingProblem, start: Floats) -> None:
        system, network = problem.system, problem.system.network
        self.problem, self.system, self.pools = problem, system, np.array(problem.pools)
        starts = problem.edges[:-1] if problem.varies or has_days_or_floors(system) else problem.edges[:1]
        first = starts.searchsorted(system.warm_up, "right") - 1
        self._periods = np.arange(first, len(starts))
        self._cells = np.ix_(self._periods, self.pools)
        self.edges = np.concatenate([[system.warm_up], starts[first + 1 :], [system.horizon]])
        self.covered: Flags = problem.covered[self._cells]
        self.skills: Flags = network.incidence @ network.capacity_use[self.pools].T > 0
        self.wages = duty_wages(system.pools, system.shifts)
        self.servers_per_head = problem.servers_per_head[self.pools]
        self.fewest_heads, self.most_heads = problem.fewest_heads[self._cells], problem.most_heads[self.pools]
        self.head_wages = np.outer(np.diff(self.edges), self.wages[self.pools] * self.servers_per_head)
        self.at_work = problem.at_work[(self._periods[:, None] * len(system.pools) + self.pools).ravel()]
        self.start, self.decisions = start, self._without_warm_up(decisions_of(problem), start)
        self.prices = self.decisions.cost[: len(start)]
        self._other_wages = problem.staffed(start).wages - float(product(self.prices, start))

    def servers(self, heads: Floats) -> Floats:
        return (self.at_work @ heads).reshape(self.covered.shape)

    def allows(self, heads: Floats) -> bool:
        return self.problem.allows(heads, self.decisions)

    def steps(self, servers: Floats, size: float) -> tuple[Floats, Floats]:
        """Return the finite-difference steps up and down, in whole heads: `size` standard deviations of the load."""
        up = np.maximum(np.round(size * np.sqrt(servers / self.servers_per_head)), 1) * self.covered
        # Jobs that are never lost would wait for ever in an empty pool.
        floor = int(never_lost(self.system.network).any())
        return up, np.clip(servers - floor, 0, up)

    def relevant_pools(self, checks: TargetChecks) -> Flags:
        """Return whether each planned pool directly affects each target, as targets × planned pools."""
        return (checks.members.T @ self.skills) | checks.pools[self.pools].T

    def needless_pools(self, servers: Floats) -> Flags:
        """Return which pools are empty, and have only skills that a staffed pool can always take more of."""
        is_empty = ~servers.any(axis=0)
        has_room = self.covered & (servers < self.most_heads) & ~is_empty
        lacks_room = self.covered.T @ ~(has_room @ self.skills.T)  # by pool and class, in any of the pool's periods
        return is_empty & ~(lacks_room & self.skills.T).any(axis=1)

    def perturbed_system(self, servers: Floats, heads: Floats) -> System:
        """Return the system with these servers, which need not be a feasible plan, and with `heads` in the warm-up."""
        counts = self.problem.servers(heads)[: self._periods[-1] + 1, self.pools]
        counts[self._periods] = servers_from(servers, self.servers_per_head)
        times, names = [0, *self.problem.edges[1 : len(counts)].tolist()], self.system.network.pools
        columns = zip(self.pools, counts.T, strict=True)
        return self.system.with_servers({names[pool]: {"times": times, "counts": own} for pool, own in columns})

    def wages_of(self, heads: Floats) -> float:
        return self._other_wages + float(product(self.prices, heads))

    def cost_of(self, heads: Floats) -> float:
        """Return the plan's wages, plus the staffing problem's other charges, such as smoothing."""
        return self.wages_of(heads) + self.problem.charges(heads)

    def unpaid(self, sample: Sample) -> Floats:
        return sample.unpaid(self.wages)

    def whole_cost(self, heads: Floats, sample: Sample) -> Floats:
        """Return the cost of each replication, with the unpaid costs and the smoothing cost."""
        return sample.cost() + self.unpaid(sample) + self.problem.smoothing_cost(heads)

    def objective(self, heads: Floats, sample: Sample) -> Floats:
        """Return the value that a search minimises, by replication."""
        return self.cost_of(heads) + self._running_costs(sample).sum(axis=1)

    def running_costs(self, sample: Sample) -> Floats:
        """Return the mean objective by period, without the plan's own cost. A drain is in the last period."""
        return np.add.reduceat(sample.design.means(self._running_costs(sample)), np.arange(len(self._periods)))

    def _running_costs(self, sample: Sample) -> Floats:
        costs = sample.operating_cost_by_period() + sample.unpaid_by_period(self.wages)
        costs[:, -1] += sample.drain_wages() + self._deferral_penalty(sample)
        return costs

    def _deferral_penalty(self, sample: Sample) -> Floats:
        """Return a penalty for deferring work beyond the horizon, by replication.

        Servers never idle after the horizon, so a plan could save by piling work and servers into its last period. The
        wages for the backlog are therefore charged again, in proportion to how far the last staffing exceeds the mean.
        """
        network, staffing = self.system.network, sample.system.staffing
        window = self.edges[[0, -1]]
        skills = np.sign(network.incidence @ network.capacity_use.T)
        last = product(skills, staffing.counts[-1])
        mean = product(skills, staffing.scheduled_time(window)[0]) / np.ptp(window)
        excess = np.maximum(last / np.maximum(mean, 1e-300) - 1, 0)
        excess *= not (self.system.drain or self.system.repeats)  # a drain is paid, and a cycle has no last period
        return product(sample.queue_at_horizon(), excess * wages_per_job(network, self.wages))

    def keep_at_least(self, heads: Floats) -> None:
        """Make this plan the lower bound on every staffing variable."""
        lower = self.decisions.lower.copy()
        lower[: len(heads)] = heads
        self.decisions = replace(self.decisions, lower=lower)

    def at_a_limit(self, heads: Floats) -> bool:
        """Return whether any planned pool reaches its `max_servers` in any period."""
        return bool((self.servers(heads) >= self.most_heads).any())

    def is_held_back(self, heads: Floats) -> bool:
        """Return whether some pool cannot grow, because its servers are given or it is at its limit."""
        return len(self.pools) < len(self.system.pools) or self.at_a_limit(heads)

    def most_generous(self) -> Floats | None:
        """Return heads that give at least the servers of any plan, up to far more than could be needed.

        Shifts that share a limit each have all of it, since no single plan is the largest. Return None if shifts
        compete for a pool's places, as those heads would then be far from any plan.
        """
        if self.problem.linked and np.isfinite(self.most_heads).any():
            return None
        lower, upper = (bounds[: len(self.start)] for bounds in (self.decisions.lower, self.decisions.upper))
        return np.clip(3 * self.start.max() + 20, lower, upper)

    def _without_warm_up(self, decisions: FirstStage, start: Floats) -> FirstStage:
        """Fix the variables that end within the warm-up, and charge those that span its end only for the rest."""
        cost, lower, upper = decisions.cost.copy(), decisions.lower.copy(), decisions.upper.copy()
        idle = np.flatnonzero(self.at_work.sum(axis=0) == 0)
        lower[idle] = upper[idle] = start[idle]
        for index, variable in enumerate(self.problem.variables):
            if self.problem.interval and not variable.shift and variable.start < self.system.warm_up < variable.end:
                cost[index] *= (variable.end - self.system.warm_up) / (variable.end - variable.start)
        return replace(decisions, cost=cost, lower=lower, upper=upper)
