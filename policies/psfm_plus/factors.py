"""The options of psfm-plus that `tune` adjusts."""

from typing import NamedTuple

import numpy as np

from psfm_sim import Network, Tunable

from .._costs import ByName, by_name


class Factors(NamedTuple):
    """The tunable options of psfm-plus. `price` has a value for each pool, and the others one for each class."""

    value: tuple[float, ...]
    weight: tuple[float, ...]
    alone: tuple[float, ...]
    urgency: tuple[float, ...]
    admit: tuple[float, ...]
    spill: tuple[float, ...]
    price: tuple[float, ...]
    pressure: tuple[float, ...]
    stock: tuple[float, ...]

    @property
    def are_neutral(self) -> bool:
        """Whether the chains' curves and the prices are left as they are."""
        return {*self.value, *self.weight, *self.alone, *self.price} == {1} and not any(self.spill)


# The size of a useful change in each.
_STEPS = {
    "value": 0.2,
    "weight": 0.15,
    "alone": 0.4,
    "urgency": 0.3,
    "admit": 0.2,
    "spill": 0.2,
    "price": 0.4,
    "pressure": 0.7,
    "stock": 0.4,
}
_ADDED = ("spill", "stock")  # these are added and start at 0; the others multiply and start at 1
_OF_CHAINS, _OF_BACKLOGS = ("value", "weight", "alone", "urgency", "spill", "price"), ("pressure", "stock")


def read_factors(given: dict[str, ByName], network: Network, order: Network) -> Factors:
    """Read the options as given for `network`, and return them in the order of the classes and pools of `order`."""

    def read(option: str) -> tuple[float, ...]:
        values = by_name(option, given[option], _names(option, network), option not in _ADDED)
        return tuple(values[[_names(option, network).index(name) for name in _names(option, order)]].tolist())

    return Factors(*map(read, Factors._fields))


def tunable_factors(factors: Factors, network: Network, chains: bool, backlogs: bool) -> list[Tunable]:
    """Return the factors that have an effect, given whether the network uses the chains' and the backlogs' values."""
    unused = _OF_CHAINS * (not chains) + _OF_BACKLOGS * (not backlogs)
    return [
        Tunable(option, start, _STEPS[option], key=name, multiply=option not in _ADDED)
        for option, starts in factors._asdict().items()
        for index, (name, start) in enumerate(zip(_names(option, network), starts, strict=True))
        if option not in unused and (option != "admit" or np.isfinite(network.block_cost[index]))
    ]


def _names(option: str, network: Network) -> tuple[str, ...]:
    return network.pools if option == "price" else network.classes
