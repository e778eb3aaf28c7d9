"""Figures and option handling that several policies share."""

from collections.abc import Mapping, Sequence

import numpy as np

from psfm_sim import InputError, Network

from ._tracking import Floats

ByName = Mapping[str, float] | Sequence[float] | str | float | None


def waiting_cost(network: Network) -> Floats:
    """Return c, the cost per time unit of a waiting job in each class, including its expected abandonment cost."""
    return network.holding_cost + network.abandon_rate * network.abandon_cost


def rounded_off(values: Floats) -> Floats:
    """Round to about nine digits. Processors differ in the last few, and those must not break a tie between scores."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.rint(fraction * 2.0**30), exponent - 30)


def by_name(option: str, given: ByName, names: tuple[str, ...], default: Floats | float) -> Floats:
    """Return an option's value for each name.

    The option may be one number, a table by name, or values in file order as a list or as text such as 2/1/1.
    """
    values = np.full(len(names), default, dtype=float)
    if isinstance(given, Mapping):
        if unknown := sorted(given.keys() - set(names)):
            raise InputError(f"{option} names {unknown[0]!r}, which this scenario does not have")
        given = [given.get(name, value) for name, value in zip(names, values, strict=True)]
    if given is not None:
        try:
            values[:] = np.array(given.split("/") if isinstance(given, str) else given, dtype=float)
        except (ValueError, TypeError):
            raise InputError(f"{option} needs one number or {len(names)}, such as 2/1, not {given!r}") from None
    if not np.isfinite(values).all():
        raise InputError(f"{option} must be finite")
    return values
