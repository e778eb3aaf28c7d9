"""A penalty on each person that a pool's shifts need beyond its `people`.

It steers a plan towards the people who are available, but still lets it meet targets for which they are too few. It is
not part of any reported cost.
"""

import numpy as np

from psfm_sim.common.arrays import Floats, product
from psfm_sim.fluid.staffing.variables import StaffingVariable
from psfm_sim.model.people import people_per_head, whole_people
from psfm_sim.model.system import System


class Hiring:
    """The hiring penalty of the pools that have both shifts and `people`.

    Attributes:
        rows: The rows of `people_per_head` for all of those pools, with a column for each staffing variable.
        owner: The pool of each row, as an index among those pools.
        people: The people that each of those pools has.
        charge: The penalty on one more person in each pool. It equals the most that one person can earn there.
    """

    def __init__(self, system: System, variables: list[StaffingVariable]) -> None:
        blocks, people, charge = [np.zeros((0, len(variables)))], [], []
        for index, pool in enumerate(system.pools.values()):
            own = {
                place: variable for place, variable in enumerate(variables) if variable.pool == index and variable.shift
            }
            if own and pool.people is not None:
                counts = people_per_head(system, [system.shifts[variable.shift or ""] for variable in own.values()])
                blocks.append(np.zeros((len(counts), len(variables))))
                blocks[-1][:, list(own)] = counts
                people.append(pool.people)
                charge.append(_most_earned(system, pool.weekly_hours, list(own.values())))
        self.rows, self.people, self.charge = np.vstack(blocks), np.array(people, float), np.array(charge, float)
        self.owner = np.repeat(np.arange(len(people)), [len(block) for block in blocks[1:]]).astype(int)

    def hires(self, heads: Floats) -> Floats:
        """Return the people that each pool lacks."""
        return self._lacking(product(self.rows, heads[: self.rows.shape[1]]))

    def cost(self, heads: Floats) -> float:
        return float(product(self.hires(heads), self.charge))

    def cost_changes(self, heads: Floats, by: int) -> Floats:
        """Return, for each staffing variable, the change in the penalty if it alone had `by` more heads."""
        counts = product(self.rows, heads[: self.rows.shape[1]]) + by * self.rows.T
        return product(self._lacking(counts), self.charge) - self.cost(heads)

    def _lacking(self, counts: Floats) -> Floats:
        needed = np.maximum.reduceat(counts, self.owner.searchsorted(np.arange(len(self.people))), axis=-1)
        return np.maximum(whole_people(needed) - self.people, 0)


def _most_earned(system: System, weekly_hours: float, variables: list[StaffingVariable]) -> float:
    """Return the most that one person can earn over the horizon.

    That is the highest wage, for the longest shift on each day, up to the weekly hours.
    """
    hour, shifts = 60 * system.minute, [system.shifts[variable.shift or ""].hours for variable in variables]
    wage = max(variable.cost / (own.length * len(own.starts)) for variable, own in zip(variables, shifts, strict=True))
    days = np.ceil(system.horizon / (24 * hour) - 1e-9)
    return float(wage * min(days * max(own.length for own in shifts), np.ceil(days / 7) * weekly_hours * hour))
