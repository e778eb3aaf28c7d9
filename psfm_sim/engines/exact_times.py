"""Times that are equal on paper are equal in the engines, though eight steps of 0.1 add up to 0.7999999999999999."""

import math

from psfm_sim.common.jit import inlined

ROUNDING = 2.0**-46  # as a share of a time: a few dozen units in its last place
_DIGITS = 10  # of the horizon, which a decimal time may use


def ticks_per_unit(horizon: float) -> float:
    """How finely `snapped` divides a time unit: a power of ten."""
    return 10.0 ** min(max(_DIGITS - 1 - math.floor(math.log10(horizon)), 0), 22)


def snapped(time: float, ticks: float) -> float:
    """The decimal that this time misses by a rounding error, if there is one."""
    scaled = time * ticks
    if scaled * ROUNDING < 0.25 and abs(scaled - round(scaled)) <= scaled * ROUNDING:
        return round(scaled) / ticks
    return time


def is_within(wait: float, threshold: float, now: float) -> bool:
    """Whether a wait is at most a threshold. As a difference of times, it has the rounding error of the later."""
    return wait <= threshold + now * ROUNDING


def has_reached(wait: float, threshold: float, now: float) -> bool:
    """Whether it is at least the threshold. It allows for more than `snapped` moves, so an alarm is never early."""
    return wait + 2 * now * ROUNDING >= threshold


# The same code, for compiled callers.
snapped_inline = inlined(snapped)
is_within_inline = inlined(is_within)
has_reached_inline = inlined(has_reached)
