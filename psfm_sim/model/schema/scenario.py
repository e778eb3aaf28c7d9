"""`Scenario`, the public face of a System."""

import math
from collections.abc import Mapping
from os import PathLike
from typing import Any

from psfm_sim.common.errors import InputError
from psfm_sim.common.files import write_atomically
from psfm_sim.model.schema.adjustments import Adjustments
from psfm_sim.model.schema.document import changed, system_from, table_of, text_of
from psfm_sim.model.schema.scaling import scale
from psfm_sim.model.system import System


class Scenario:
    """A validated scenario. Treat it as immutable: `replace` and `with_servers` return changed copies.

    Args:
        table: The contents of a scenario file, as nested dictionaries.
        source: What to call it in error messages.
    """

    def __init__(self, table: Mapping[str, Any] | System, *, source: str = "scenario") -> None:
        self._system = system = table if isinstance(table, System) else system_from(table, source)
        self.source = system.source
        self.name = system.name
        self.description = system.description
        self.time_unit = system.time_unit
        self.horizon = system.horizon
        self.warm_up = system.warm_up
        self.drain = system.drain
        self.preemptive = system.preemptive
        self.servers = system.servers
        self.network = system.network

    def __repr__(self) -> str:
        sizes = len(self.network.classes), len(self.network.pools), len(self.network.activities)
        return "<Scenario {!r}: {} classes, {} pools, {} activities>".format(self.name, *sizes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._system is other._system

    def __hash__(self) -> int:
        return hash(self._system)

    def __reduce__(self) -> tuple[Any, ...]:
        return Scenario, (self._system,)

    def to_dict(self) -> dict[str, Any]:
        """The scenario as nested dictionaries, which `Scenario` accepts."""
        return table_of(self._system)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a scenario file."""
        write_atomically(path, text_of(self._system, path))

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some keys changed. Tables are merged, and None removes a key.

        `replace(horizon=60, classes={"sales": {"patience": 2}})` leaves every other key of `sales` as it is. A table
        that gives a `distribution` or a `kind` replaces the old one whole.
        """
        return Scenario(changed(self._system, changes))

    def adjusted(self, **flags: Any) -> "Scenario":
        """A copy with a planner's flags applied, such as `service_target=0.8`, `shifts=PATH` or `scale_volume=1.1`."""
        return Scenario(Adjustments.of(flags).applied_to(self._system))

    def scaled(self, *, size: float = 1, speed: float = 1) -> "Scenario":
        """A copy for Section 9's limit. `size` multiplies arrival rates and servers. `speed` multiplies arrival rates
        and divides every duration and every cost per job, while demand keeps its own clock.
        """
        if self._system.is_traced or not (0 < size < math.inf and 0 < speed < math.inf):
            raise InputError(f"{self.source}: scaling needs factors above 0, and demand that is not a trace")
        return Scenario(scale(self.to_dict(), size, speed), source=self.source)

    def with_servers(self, servers: Mapping[str, Any]) -> "Scenario":
        """A copy with the staffing of some pools set: a number, a table of times and counts, or None to plan it.

        Servers that are given take the place of a pool's shifts.
        """
        return Scenario(self._system.with_servers(servers))
