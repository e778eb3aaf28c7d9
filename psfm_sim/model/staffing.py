"""How many servers are scheduled in each pool, over time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainSerializer, PlainValidator, TypeAdapter, model_validator

from psfm_sim.common import limits
from psfm_sim.common.arrays import Floats, frozen
from psfm_sim.common.validation import Count, KeyProblem, NonNegative, Spec, Times

_COUNT, _MEAN_COUNT = TypeAdapter(Count), TypeAdapter(Annotated[NonNegative, Field(le=limits.SERVERS)])


def _parse_count(value: Any) -> float:
    """Validate a number of servers, and return it as an int if it is whole."""
    is_fraction = isinstance(value, float) and not value.is_integer()
    return (_MEAN_COUNT if is_fraction else _COUNT).validate_python(value)


class Schedule(Spec):
    """Staffing that varies: `counts[k]` servers from `times[k]` on. With shrinkage, a count may be a fraction."""

    times: Times
    counts: tuple[Annotated[Any, PlainValidator(_parse_count)], ...]

    @model_validator(mode="after")
    def _one_count_per_time(self) -> Self:
        if len(self.counts) != len(self.times):
            raise KeyProblem(("counts",), f"has {len(self.counts)} values for {len(self.times)} times; give one each")
        return self


def _parse_servers(value: Any) -> float | Schedule:
    return Schedule.model_validate(value) if isinstance(value, Mapping | Schedule) else _parse_count(value)


def plain_servers(servers: float | Schedule) -> float | dict[str, list[Any]]:
    """Return a pool's `servers` in the form that the scenario file and the JSON output use."""
    return {"times": list(servers.times), "counts": list(servers.counts)} if isinstance(servers, Schedule) else servers


def as_schedule(servers: float | Schedule) -> Schedule:
    """Return the servers as a schedule, with one step if they are constant."""
    return servers if isinstance(servers, Schedule) else Schedule(times=(0.0,), counts=(servers,))


def _parse_whole(value: Any) -> float | Schedule:
    if not isinstance(value, Mapping | Schedule):
        return _COUNT.validate_python(value)
    schedule = Schedule.model_validate(value)
    for place, count in enumerate(schedule.counts):
        if count % 1:
            raise KeyProblem(("counts", place), f"must be a whole number, not {count:g}")
    return schedule


def counts_at(servers: float | Schedule, times: Floats) -> Floats:
    """Return the count at each of these times."""
    schedule = as_schedule(servers)
    return np.take(np.array(schedule.counts, float), np.searchsorted(schedule.times, times, "right") - 1)


def highest_between(servers: float | Schedule, edges: Floats) -> Floats:
    """Return the highest count in each period between the edges."""
    times = np.union1d(edges[:-1], [time for time in as_schedule(servers).times if edges[0] < time < edges[-1]])
    return np.maximum.reduceat(counts_at(servers, times), times.searchsorted(edges[:-1]))


def schedule_of(times: Floats, counts: Floats) -> Schedule:
    """Return the schedule with these steps, less any that repeats the one before."""
    changes = np.diff(counts, prepend=np.nan) != 0
    return Schedule(times=times[changes].tolist(), counts=counts[changes].tolist())


Counts = Annotated[float | Schedule, PlainValidator(_parse_whole), PlainSerializer(plain_servers, return_type=Any)]
Servers = Annotated[float | Schedule, PlainValidator(_parse_servers), PlainSerializer(plain_servers, return_type=Any)]


@dataclass(frozen=True, eq=False)
class Staffing:
    """The capacity b(t) of all pools: row k of `counts` holds from `times[k]` on, and differs from the row before.

    The counts are integers, unless shrinkage leaves a fraction of a server in some pool.
    """

    times: Floats
    counts: NDArray[Any]

    @classmethod
    def of(cls, times: Floats, counts: NDArray[Any]) -> Self:
        """Return the staffing with these rows, less any row that repeats the one before."""
        changes = np.append(True, np.diff(counts, axis=0).any(axis=1))
        return cls(frozen(times[changes]), frozen(counts[changes], float if (counts % 1).any() else np.int64))

    @classmethod
    def merge(cls, pools: Sequence[float | Schedule], horizon: float) -> Self:
        """Return the staffing that combines each pool's servers, up to the horizon."""
        schedules = [as_schedule(servers) for servers in pools]
        times = np.unique([time for schedule in schedules for time in schedule.times if time < horizon])
        return cls.of(times, np.column_stack([counts_at(schedule, times) for schedule in schedules]))

    @property
    def is_whole(self) -> bool:
        return self.counts.dtype == np.int64

    def at(self, time: float | Floats) -> NDArray[Any]:
        return self.counts[np.searchsorted(self.times, time, side="right") - 1]

    def edges(self, start: float, end: float) -> Floats:
        """Return the boundaries of the stretches of constant staffing between two times."""
        return np.concatenate([[start], self.times[(self.times > start) & (self.times < end)], [end]])

    def scheduled_time(self, edges: Floats) -> Floats:
        """Return the server time that is scheduled in each period between the edges, periods × pools."""
        at_changes = np.vstack([0 * self.counts[0], np.cumsum(np.diff(self.times)[:, None] * self.counts[:-1], axis=0)])
        row = np.searchsorted(self.times, edges, side="right") - 1
        return np.diff(at_changes[row] + (edges - self.times[row])[:, None] * self.counts[row], axis=0)
