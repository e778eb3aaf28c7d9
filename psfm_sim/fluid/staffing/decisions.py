"""The first stage of a staffing programme: its variables, and the servers that they put on duty."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from psfm_sim.common.arrays import Flags, Floats, Ints, product
from psfm_sim.solvers.highs import Programme


class SideConstraints(NamedTuple):
    """The constraints lower ≤ matrix @ y ≤ upper. `whole` marks the entries of y that must be integers."""

    matrix: Any
    lower: Floats
    upper: Floats
    whole: Flags


@dataclass(frozen=True, eq=False)
class FirstStage:
    """First-stage variables y, which cost `cost`·y and put `fixed[t] + cover[t] @ y` servers on duty in period t."""

    cost: Floats
    fixed: Floats
    cover: Floats
    lower: Floats
    upper: Floats
    links: SideConstraints | None = None

    @property
    def whole(self) -> Flags:
        return self.links.whole if self.links else np.ones(len(self.cost), bool)

    def add_to(self, programme: Programme, cost: Floats) -> Ints:
        """Add the variables and their constraints to a programme, and return their columns."""
        columns = programme.add_columns(cost, self.lower, self.upper)
        if self.links:
            programme.add_rows(self.links.matrix, columns, self.links.lower, self.links.upper)
        return columns

    def servers(self, heads: Floats) -> Floats:
        return self.fixed + product(self.cover, heads)

    def allows(self, heads: Floats) -> bool:
        return bool(((heads >= self.lower) & (heads <= self.upper)).all())
