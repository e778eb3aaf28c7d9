"""The distribution of the arrival rates Λ: paths to simulate, and quadrature points for the fluid model."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from psfm_sim.common import limits
from psfm_sim.common.arrays import Floats, Ints, Records, product, sum_by
from psfm_sim.model.demand.rate_path import RatePath
from psfm_sim.model.distributions import Distribution

FEWEST_STRATA = 32
_MOST_STRATA = 1024

RANK_EDGES = (1 - np.cos(np.linspace(0, np.pi, 65))) / 2  # the strata are narrowest in the tails
MIDDLES = (RANK_EDGES[:-1] + RANK_EDGES[1:]) / 2
_CELL = np.dtype([(name, np.float64) for name in ("rank", "shape_rank", "shape_width", "level_rank", "level_width")])


@dataclass(frozen=True, eq=False)
class DemandPoints:
    """The distribution F of (23): Λ is `rates[s]` for an expected time `duration[s]` of period `period[s]`."""

    rates: Floats
    duration: Floats
    period: Ints

    def merged(self) -> "DemandPoints":
        """Return the points ordered by period, with duplicates merged."""
        rows, which = np.unique(np.column_stack([self.period, self.rates]), axis=0, return_inverse=True)
        duration = sum_by(which.ravel(), self.duration, len(rows))
        kept = duration > 0
        return DemandPoints(rows[kept, 1:], duration[kept], rows[kept, 0].astype(np.int64))


class WeightedPaths(NamedTuple):
    """Paths of Λ with their probabilities. `sampled` says whether they are a random sample or a quadrature."""

    paths: list[RatePath]
    weights: Floats
    sampled: bool


class Demand:
    """Demand in which a run follows one of several profiles, drawn by weight, times an optional random level.

    A "shape" is a path of the rates before it is multiplied by the level. Subclasses draw shapes in other ways.
    """

    def __init__(
        self, profiles: Sequence[RatePath], weights: Sequence[float] | Floats, level: Distribution | None
    ) -> None:
        self.profiles = tuple(profiles)
        self.weights = np.array(weights) / np.sum(weights)
        self.level = level
        self.horizon = float(profiles[0].edges[-1])

    def sample(self, generator: np.random.Generator, rank: float | None = None) -> RatePath:
        """Draw one path of Λ.

        The higher `rank` is, from 0 to 1, the busier the path tends to be. A uniform rank, which is the default, gives
        the distribution of Λ.
        """
        rank = generator.random() if rank is None else rank
        if self.level is None:
            return self._sample_shape(generator, rank)
        cell = self._cells[self._cells["rank"][1:].searchsorted(rank, "right")]
        within = min((rank - cell["rank"]) / (cell["shape_width"] * cell["level_width"]), 1 - 1e-9)
        level = self.level.quantile(np.array([cell["level_rank"] + within * cell["level_width"]]))[0]
        shape = self._sample_shape(generator, cell["shape_rank"] + generator.random() * cell["shape_width"])
        return shape.times(float(level))

    def lagged(self, lags: Floats, times: Floats, repeats: bool) -> "Demand":
        """Return the demand with each profile smoothed exponentially, with a time constant for each class."""
        return self._with([profile.lagged(lags, times, repeats) for profile in self.profiles])

    def times(self, factors: RatePath) -> "Demand":
        """Return the demand with each profile multiplied by a step function."""
        return self._with([profile.times_steps(factors) for profile in self.profiles])

    def _with(self, profiles: Sequence[RatePath]) -> "Demand":
        changed = copy.copy(self)
        vars(changed).pop("mean_path", None)
        changed.profiles = tuple(profiles)
        return changed

    @cached_property
    def _cells(self) -> Records:
        """Every pair of a stratum of the shapes and a stratum of the levels, in increasing order of volume."""
        assert self.level
        shape_edges, volumes = self._shape_strata()
        levels = self.level.quantile(MIDDLES)
        cells = np.zeros((len(volumes), len(levels)), _CELL)
        cells["shape_rank"], cells["shape_width"] = shape_edges[:-1, None], np.diff(shape_edges)[:, None]
        cells["level_rank"], cells["level_width"] = RANK_EDGES[:-1], np.diff(RANK_EDGES)
        cells = cells.ravel()[np.argsort(np.outer(volumes, levels), axis=None, kind="stable")]
        cells = cells[cells["shape_width"] > 0]
        cells["rank"][1:] = np.cumsum(cells["shape_width"] * cells["level_width"])[:-1]
        return cells

    @cached_property
    def _volumes(self) -> Floats:
        return np.array([profile.volume(self.horizon).sum() for profile in self.profiles])

    def _shape_strata(self) -> tuple[Floats, Floats]:
        """Return the ranks that divide the shapes into strata, and a figure proportional to the volume in each."""
        order = np.argsort(self._volumes, kind="stable")
        return np.append(0, self.weights[order].cumsum()), self._volumes[order]

    def mean_at(self, time: float) -> Floats:
        """Return E[Λ(time)]."""
        return product(self._mean_level * self._chances_at(time), np.array([path.at(time) for path in self.profiles]))

    @cached_property
    def mean_path(self) -> RatePath:
        """E[Λ], the forecast."""
        edges = self._forecast_edges()
        shares = self._mean_level * self._chances_within(edges)
        start, slope = np.zeros((2, len(edges) - 1, self.profiles[0].start.shape[1]))
        for index, profile in enumerate(self.profiles):
            weighted = profile.split_at(edges).times(shares[:, [index]])
            start += weighted.start
            slope += weighted.slope
        return RatePath(edges, start, slope)

    def points(self, edges: Floats, budget: int) -> DemandPoints:
        """Return the distribution of Λ in each period: exact if it is finite, else about `budget` quadrature points."""
        shapes = self._shape_points(edges, budget // FEWEST_STRATA if self.level else budget)
        if self.level is None:
            return shapes
        fewest = min(FEWEST_STRATA, budget)
        levels, chances = self.level.strata(min(max(budget // len(shapes.rates), fewest), _MOST_STRATA))
        require_room(shapes.rates.size * len(levels))
        rates = (shapes.rates[:, None] * levels[:, None]).reshape(-1, shapes.rates.shape[1])
        return DemandPoints(rates, np.outer(shapes.duration, chances).ravel(), shapes.period.repeat(len(levels)))

    @property
    def is_certain(self) -> bool:
        return self._has_fixed_shapes and len(self.profiles) == 1 and self.level is None

    @property
    def is_finite(self) -> bool:
        """Whether each run has Poisson arrivals at the rates of one of the profiles."""
        return type(self) is Demand and self.level is None

    @property
    def is_steady(self) -> bool:
        """Whether every profile is one constant rate."""
        constant = (not (path.slope.any() or np.ptp(path.start, axis=0).any()) for path in self.profiles)
        return not isinstance(self, TraceDemand) and all(constant)

    @property
    def unbounded_because(self) -> str | None:
        """The reason why Λ has no upper bound, or None if it has one."""
        if self.level and math.isinf(self.level.maximum):
            return f"`demand.level` is {self.level.distribution}, which has no upper bound"
        return None

    def peaks(self, edges: Floats) -> DemandPoints:
        """Return the extreme points of Λ in each period: every possible Λ is at most some mixture of them."""
        rates, periods = [], []
        for path in (profile.between(edges) for profile in self.profiles):
            rates += [path.start, np.maximum(path.start + path.slope * np.diff(path.edges)[:, None], 0)]
            periods += 2 * [edges[1:-1].searchsorted(path.edges[:-1], side="right")]
        highest = np.vstack(rates) * (self.level.maximum if self.level else 1)
        return DemandPoints(highest, np.ones(len(highest)), np.concatenate(periods)).merged()

    def paths(self, budget: int) -> WeightedPaths:
        """Return about `budget` weighted paths of Λ: a quadrature if there are few shapes, or else a random sample."""
        if not self._has_fixed_shapes or len(self.profiles) * (8 if self.level else 1) > budget:
            generator = np.random.default_rng(0)
            return WeightedPaths([self.sample(generator) for _ in range(budget)], np.full(budget, 1 / budget), True)
        levels, chances = self.level.strata(budget // len(self.profiles)) if self.level else (np.ones(1), np.ones(1))
        paths = [profile.times(level) for profile in self.profiles for level in levels]
        return WeightedPaths(paths, np.outer(self.weights, chances).ravel(), False)

    @property
    def _has_fixed_shapes(self) -> bool:
        """Whether a run follows one profile from start to end."""
        return type(self) in (Demand, TraceDemand)

    @property
    def _mean_level(self) -> float:
        return self.level.expectation if self.level else 1.0

    def _sample_shape(self, generator: np.random.Generator, rank: float) -> RatePath:
        order = np.argsort(self._volumes, kind="stable")
        return self.profiles[order[draw_index(self.weights[order], rank)]]

    def _chances_at(self, time: float) -> Floats:
        return self.weights

    def _chances_within(self, edges: Floats) -> Floats:
        """Return the expected share of each period between the edges that is spent on each profile."""
        return np.broadcast_to(self.weights, (len(edges) - 1, len(self.weights)))

    def _forecast_edges(self) -> Floats:
        return np.unique(np.concatenate([profile.edges for profile in self.profiles]))

    def _shape_points(self, edges: Floats, budget: int) -> DemandPoints:
        """Return the demand points at level 1. A ramp is cut into short pieces, each taken at its midpoint."""
        paths = [profile.between(edges) for profile in self.profiles]
        ramps = [path.slope.any(axis=1) for path in paths]
        cuts = np.linspace(0, 1, max(budget // max(sum(ramp.sum() for ramp in ramps), 1), 2), endpoint=False)
        rates, durations, periods = [], [], []
        for index, (path, ramp) in enumerate(zip(paths, ramps, strict=True)):
            inner = path.edges[:-1][ramp, None] + np.diff(path.edges)[ramp, None] * cuts
            pieces = np.union1d(path.edges, inner)
            rates.append(path.at((pieces[:-1] + pieces[1:]) / 2))
            durations.append(np.diff(pieces) * self._chances_within(pieces)[:, index])
            periods.append(edges[1:-1].searchsorted(pieces[:-1], side="right"))
        return DemandPoints(np.vstack(rates), np.concatenate(durations), np.concatenate(periods)).merged()


class TraceDemand(Demand):
    """Exact arrival times for each class. The fluid model takes the counts in each `interval` as Λ."""

    def __init__(self, arrivals: Sequence[Floats], horizon: float, interval: float) -> None:
        self.arrivals = tuple(times[times < horizon] for times in arrivals)
        edges = np.append(np.arange(0, horizon * (1 - 1e-12), interval), horizon)
        counts = np.column_stack([np.diff(times.searchsorted(edges)) for times in self.arrivals])
        super().__init__([RatePath.steps(edges, counts / np.diff(edges)[:, None])], [1], None)


def require_room(rates: int) -> None:
    """Raise an InputError if this many rates would be too many to hold in memory."""
    limits.refuse_above(limits.DEMAND_CELLS, rates, "rates in the demand points", "use fewer `demand.days` or `times`")


def draw_index(weights: Floats, chance: float) -> int:
    """Return the index that a uniform number on [0, 1) selects, with probabilities proportional to the weights."""
    cumulative = weights.cumsum()
    return int(cumulative[:-1].searchsorted(chance * cumulative[-1], side="right"))
