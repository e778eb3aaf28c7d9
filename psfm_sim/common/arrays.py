"""Array types and small helpers that every layer shares."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]


def frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Return a read-only copy of the values."""
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


def sum_by(group: Ints, values: Floats, groups: int) -> Floats:
    """Sum the rows of `values` that share a group number."""
    totals = np.zeros((groups, *values.shape[1:]))
    np.add.at(totals, group, values)
    return totals


def product(left: NDArray[Any], right: NDArray[Any]) -> Floats:
    """Return `left @ right`, where `right` is a vector or a matrix.

    It avoids BLAS, whose kernels round differently on different processors.
    """
    return np.einsum("...i,i->..." if right.ndim == 1 else "...i,ij->...j", left, right)


def rounded_off(values: ArrayLike, bits: int = 36) -> Floats:
    """Round to `bits` significant bits, which by default is about 11 digits.

    Sums that differ only by rounding error then compare as equal.
    """
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.round(fraction * 2.0**bits), exponent - bits)


def record(
    reals: str = "", counts: str = "", places: str = "", flags: str = "", **parts: np.dtype[Any]
) -> np.dtype[Any]:
    """Return a structured dtype. Each argument lists the names of the fields of one type, separated by spaces.

    `reals` are floats, `counts` are integers, and `flags` are booleans. `places` are array indices, which are unsigned
    so that compiled code need not test their sign. `parts` gives fields of any other dtype.
    """
    wide = (np.float64, reals), (np.int64, counts), *((kind, name) for name, kind in parts.items())
    kinds = *wide, (np.uint32, places), (np.bool_, flags)
    return np.dtype([(name, kind) for kind, names in kinds for name in names.split()], align=True)


def clone(array: Records, length: int | None = None) -> Records:
    """Return a copy, padded with zeros to `length`. It copies bytes, since NumPy copies records one field at a time."""
    copy = np.zeros(len(array) if length is None else length, array.dtype)
    np.frombuffer(copy, np.uint8)[: array.nbytes] = np.frombuffer(array, np.uint8)
    return copy


def spans(owners: Records, count: int) -> Records:
    """Return two rows: where each of `count` owners' entries start, and where they end, in the sorted `owners`."""
    edges = owners.searchsorted(np.arange(count + 1))
    return np.array([edges[:-1], edges[1:]])
