"""Tuples of arrays that compiled code reaches through a pointer.

numba passes a tuple element by element, at seven machine words for each array. For an engine's state, that takes longer
than processing an event.
"""

from typing import Any, Generic, TypeVar

import numba
import numpy as np
from numba._dispatcher import compute_fingerprint
from numba.core.datamodel.models import PointerModel
from numba.core.registry import cpu_target
from numba.extending import NativeValue, register_model, unbox

from psfm_sim.common.jit import as_compiled, compiled

T = TypeVar("T")


class StatePointers(Generic[T]):
    """A list of `places` tuples of one type. Compiled code may index it, but no bounds are checked there."""

    def __init__(self, value: T, places: int = 1) -> None:
        self._values = [value] * places  # these references keep the arrays alive
        if not numba.config.DISABLE_JIT:
            self._numba_type_, size = _type_and_size(value)
            self._memory = np.zeros(places * size, np.uint8)
            self.address = self._memory.ctypes.data
        for place in range(places):
            self[place] = value

    def __getitem__(self, place: Any) -> T:
        return self._values[place]

    def __setitem__(self, place: int, value: T) -> None:
        if numba.config.DISABLE_JIT:
            self._values[place] = as_compiled(value)
        else:
            self._values[place] = value
            _store(self, place, value)


class _PointersType(numba.types.CPointer):
    pass


register_model(_PointersType)(PointerModel)


_KNOWN: dict[bytes, tuple[_PointersType, int]] = {}


def _type_and_size(value: Any) -> tuple[_PointersType, int]:
    """Return the numba pointer type and the size of a value. Both are cached, as they take longer than a short run."""
    if (key := compute_fingerprint(value)) not in _KNOWN:
        kind, context = numba.typeof(value), cpu_target.target_context
        _KNOWN[key] = _PointersType(kind), context.get_abi_sizeof(context.get_data_type(kind))
    return _KNOWN[key]


@unbox(_PointersType)
def _unbox(kind: Any, pointers: Any, call: Any) -> Any:
    address = call.pyapi.object_getattr_string(pointers, "address")
    pointer = call.builder.bitcast(call.pyapi.long_as_voidptr(address), call.context.get_value_type(kind))
    call.pyapi.decref(address)
    return NativeValue(pointer)


@compiled
def _store(pointers: Any, place: int, value: Any) -> None:
    pointers[place] = value
