"""The policy, and its options."""

from functools import lru_cache
from typing import Any

import numpy as np

from psfm_sim import Directive, Network, Setting, Tunable

from .._costs import ByName
from .._tracking import Floats, FluidPolicy, Ints
from .approximations import patience_shares
from .directives import directive_for, directive_for_general_activities
from .factors import Factors, read_factors, tunable_factors
from .standard import standard_form

_RATE_STEP = 0.02  # rates are rounded to this relative step, so that most reviews find a cached directive
_SERVE_ALL = Directive()


class PsfmPlus(FluidPolicy):
    """Rank activities by the cost that they remove, and block a job whose admission would cost more than blocking it.

    At each review it computes the marginal cost of a job in each class. It uses birth–death chains where jobs can be
    lost, and the transient fluid model where they are patient. Without preemption, a server is also charged at their
    pool's shadow price.

    It needs no tuning, but `tune` can adjust the options from `value` to `stock`. Each is one number, a table by name,
    or a list in file order. `price` is by pool, and the others are by class. `spill` and `stock` are 0 by default, and
    the others are factors that are 1 by default.

    Args:
        value: A factor on the marginal cost of a job in the queue that its class shares with others.
        weight: A factor on how much a job adds to the congestion of that shared queue.
        alone: A factor on the marginal cost of a job in its class's own queue.
        urgency: A factor on the class's cost of waiting.
        admit: A factor on the marginal cost up to which the class is admitted.
        price: A factor on the pool's shadow price.
        spill: How much a job of another class that shares a pool counts in this class's own queue.
        pressure: Where jobs are patient, a factor on how much the class's own queue adds to its marginal cost.
        stock: Where jobs are patient, how many more jobs to keep in the class as safety stock.
        options: `review`, `rates` and `window`, as for psfm.
    """

    def __init__(
        self,
        *,
        value: ByName = None,
        weight: ByName = None,
        alone: ByName = None,
        urgency: ByName = None,
        admit: ByName = None,
        price: ByName = None,
        spill: ByName = None,
        pressure: ByName = None,
        stock: ByName = None,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        given = value, weight, alone, urgency, admit, spill, price, pressure, stock
        self._given = dict(zip(Factors._fields, given, strict=True))

    def start(self, setting: Setting) -> None:
        super().start(setting)
        network = self.network
        self._general = _has_general_activities(network)
        self._factors = read_factors(self._given, network, network if self._general else standard_form(network).network)
        # With one thing to do and nobody to block, there is nothing to decide.
        self._trivial = len(network.activities) == 1 and np.isinf(network.block_cost).all()
        self._trivial &= network.activity_cost[0] <= 0 or np.isinf(network.loss_penalty[0])
        self.review_every = None if self._trivial else self.review_every

    def direct(self, rates: Floats, servers: Ints) -> Directive:
        if self._trivial:
            return _SERVE_ALL
        if self._general:
            return directive_for_general_activities(
                self.network, _rounded(rates), tuple(servers.tolist()), self._factors
            )
        standard = standard_form(self.network)
        rates, servers = rates[standard.classes] * standard.time, servers[standard.pools]
        return directive_for(self.network, _rounded(rates), tuple(servers.tolist()), self.preemptive, self._factors)

    def tunables(self, network: Network) -> list[Tunable]:
        factors = read_factors(self._given, network, network)
        if _has_general_activities(network):
            return tunable_factors(factors, network, chains=True, backlogs=False)
        all_backlog = standard_form(network).lossless.all() and network.routing.any()
        return tunable_factors(factors, network, chains=not all_backlog, backlogs=bool(patience_shares(network).any()))

    def rivals(self, network: Network) -> list[str]:
        if len(network.activities) == 1:
            return []
        return [
            "cmu:assignment=true",
            "cmu-theta:assignment=true",
            "max-pressure:weighted=true,idles=false",
            "threshold",
        ]


def _rounded(rates: Floats) -> tuple[float, ...]:
    rounded = np.exp(_RATE_STEP * np.round(np.log(rates + 1e-300) / _RATE_STEP)) * (rates > 0)
    return tuple(rounded.tolist())


@lru_cache(maxsize=8)
def _has_general_activities(network: Network) -> bool:
    quantities = np.vstack([network.incidence, network.capacity_use])
    return bool(network.outputs.any() or (quantities.sum(axis=0) != 2).any() or not np.isin(quantities, (0, 1)).all())
