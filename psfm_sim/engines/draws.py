"""Random draws that belong to jobs and do not depend on the order of events (common random numbers).

Each visit of a job has a 64-bit key, fixed by the seed, replication, class of entry, job number and visit. A draw is a
hash (SplitMix64; Steele, Lea and Flood, 2014) of the key and its purpose. Both engines call these same functions.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psfm_sim.common.arrays import Floats, Records
from psfm_sim.common.jit import compiled, inlined, keep_out_of_line, separate
from psfm_sim.model import distributions

ARRIVAL, SERVICE, PATIENCE, ROUTE, WILLINGNESS, SERVICE_PATIENCE, NEXT_VISIT, REDIAL, REDIAL_DELAY = range(9)
PURPOSES = 16  # Some numbers are spare, so that a new purpose changes no existing draw.

NEVER, _EXPONENTIAL, _FIXED, _UNIFORM, _GAMMA, _LOGNORMAL, _EMPIRICAL, _TRIANGULAR, _HYPEREXPONENTIAL = range(9)
DISTRIBUTION = np.dtype([("kind", np.int64), ("a", np.float64), ("b", np.float64)])

Sampler = Callable[[int, int], float]

_KEY_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)
_LAYERS = 256
_TAIL = 7.69711747013105  # The ziggurat's tail starts here, so that 256 layers of equal area reach the peak.


def _layer_widths() -> Floats:
    area, widths = (_TAIL + 1) * math.exp(-_TAIL), [_TAIL + 1, _TAIL]
    while len(widths) < _LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0])


_WIDTHS = _layer_widths()


class DistributionTable:
    """An encoder of distributions as DISTRIBUTION records, which compiled code can read.

    A distribution with more than two parameters keeps `b` numbers in `values`, starting at index `a`.
    """

    def __init__(self) -> None:
        self.values: Floats = np.zeros(0)

    def encode(self, items: Sequence[distributions.Distribution | None]) -> Records:
        return np.array([self._encode(distribution) for distribution in items], dtype=DISTRIBUTION)

    def _encode(self, distribution: distributions.Distribution | None) -> tuple[int, float, float]:
        match distribution:
            case distributions.Exponential():
                return _EXPONENTIAL, distribution.mean, 0
            case distributions.Fixed():
                return _FIXED, distribution.value, 0
            case distributions.Uniform():
                return _UNIFORM, distribution.low, distribution.high - distribution.low
            case distributions.Gamma():
                return _GAMMA, distribution.shape, distribution.scale
            case distributions.Lognormal():
                return _LOGNORMAL, distribution.log_mean, distribution.log_sd
            case distributions.Empirical():
                return _EMPIRICAL, *self._store(distribution.atoms)
            case distributions.Triangular():
                return _TRIANGULAR, *self._store([distribution.low, distribution.mode, distribution.high])
            case distributions.Hyperexponential():
                return _HYPEREXPONENTIAL, *self._store(
                    np.column_stack([distribution.chances.cumsum(), distribution.means])
                )
        return NEVER, 0, 0

    def _store(self, numbers: ArrayLike) -> tuple[int, int]:
        first = len(self.values)
        self.values = np.append(self.values, numbers)
        return first, len(self.values) - first


@inlined
def step(key: Any, steps: Any) -> Any:
    """Return the key that lies a number of steps further along its stream."""
    return np.int64(np.uint64(key) + np.uint64(steps) * _KEY_INCREMENT)


@inlined
def scramble(key: Any, purpose: int) -> Any:
    """Return 64 random bits, as the SplitMix64 hash of a key and a purpose."""
    bits = np.uint64(step(key, purpose))
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MULTIPLIER
    return np.int64(bits ^ (bits >> np.uint64(31)))


@inlined
def uniform(key: Any, purpose: int) -> float:
    """Return a uniform draw on the open interval (0, 1)."""
    return _fraction(scramble(key, purpose))


@inlined
def _fraction(bits: Any) -> float:
    return (np.int64(np.uint64(bits) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def exponential(key: Any, purpose: int) -> float:
    """Return an exponential draw of mean 1, by the ziggurat method of Marsaglia and Tsang (2000)."""
    bits = scramble(key, purpose)
    layer = np.uint64(bits & (_LAYERS - 1))
    value = _fraction(bits) * _WIDTHS[layer]
    return value if value < _WIDTHS[layer + np.uint64(1)] else _wedge_or_tail(bits, layer, value)


@separate
def _wedge_or_tail(bits: Any, layer: Any, value: float) -> float:
    keep_out_of_line()
    if layer == 0:
        return _TAIL - math.log(uniform(bits, 0))
    low, high = math.exp(-_WIDTHS[layer]), math.exp(-_WIDTHS[layer + np.uint64(1)])
    return value if low + (high - low) * uniform(bits, 0) < math.exp(-value) else -math.log(uniform(bits, 1))


@inlined
def _normal(key: Any, first: int) -> float:
    return math.sqrt(-2 * math.log(uniform(key, first))) * math.cos(2 * math.pi * uniform(key, first + 1))


@inlined
def _gamma(shape: float, key: Any) -> float:
    """Return a gamma draw of scale 1, by the method of Marsaglia and Tsang (2000)."""
    centre = (shape + 1 if shape < 1 else shape) - 1 / 3
    boost = uniform(key, 0) ** (1 / shape) if shape < 1 else 1.0
    attempt = 1
    while True:
        normal = _normal(key, attempt)
        root = 1 + normal / math.sqrt(9 * centre)
        cube = root * root * root  # `** 3` would round differently in compiled code and in Python.
        if cube > 0 and math.log(uniform(key, attempt + 2)) < normal**2 / 2 + centre * (1 - cube + math.log(cube)):
            return boost * centre * cube
        attempt += 3


@inlined
def _triangular(low: float, mode: float, high: float, chance: float) -> float:
    below = low + math.sqrt(chance * (high - low) * (mode - low))
    return below if below < mode else high - math.sqrt((1 - chance) * (high - low) * (high - mode))


@separate
def _other_duration(kind: int, a: float, b: float, values: Floats, key: int, purpose: int) -> float:
    keep_out_of_line()
    if kind == _FIXED:
        return a
    if kind == _UNIFORM:
        return a + b * uniform(key, purpose)
    if kind == _GAMMA:
        return b * _gamma(a, scramble(key, purpose))
    if kind == _LOGNORMAL:
        return math.exp(a + b * _normal(scramble(key, purpose), 0))
    if kind == _EMPIRICAL:
        return values[int(a) + int(b * uniform(key, purpose))]
    if kind == _TRIANGULAR:
        return _triangular(values[int(a)], values[int(a) + 1], values[int(a) + 2], uniform(key, purpose))
    if kind == _HYPEREXPONENTIAL:
        place, chance = int(a), uniform(key, purpose)
        while place + 2 < a + b and values[place] < chance:
            place += 2
        return -values[place + 1] * math.log(uniform(scramble(key, purpose), 0))
    return math.inf


@compiled
def duration(kind: int, a: float, b: float, values: Floats, key: int, purpose: int) -> float:
    """Return a draw from the encoded distribution (kind, a, b), or infinity if its kind is NEVER."""
    if kind == _EXPONENTIAL:
        return a * exponential(key, purpose)
    return _other_duration(kind, a, b, values, key, purpose)


@compiled
def _exponential_duration(mean: float, key: int, purpose: int) -> float:
    return mean * exponential(key, purpose)


def sampler(distribution: distributions.Distribution | None) -> Sampler:
    """Return a Python function that draws from a distribution, given a key and a purpose."""
    if isinstance(distribution, distributions.Exponential):
        # This gives the same draw as `duration`, and has fewer arguments for numba to convert.
        return partial(_exponential_duration, float(distribution.mean))
    table = DistributionTable()
    kind, a, b = table.encode([distribution])[0].tolist()
    return partial(duration, kind, a, b, table.values)


@compiled
def route_chance(key: int) -> float:
    return uniform(key, ROUTE)


@compiled
def redial_chance(key: int) -> float:
    return uniform(key, REDIAL)


@compiled
def next_visit(key: int, output: int) -> int:
    """Return the key of a job's next visit or redial (output 0), or of a numbered output of its activity."""
    return scramble(step(key, output * PURPOSES * 2**40), NEXT_VISIT)
