"""A digest of all that a module's compiled functions are built from, to name their place in numba's cache."""

import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

# These hold the compiler's options, and how arguments are passed.
_ALWAYS = [Path(__file__).with_name(name) for name in ("jit.py", "state_pointer.py")]


@cache
def source_digest(name: str) -> str:
    """Of a module that has made its imports: its source and constants, and those of every module that it can call."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in _ALWAYS))
    for module in _reachable(name):
        digest.update(Path(module.__file__ or "").read_bytes())
        digest.update(repr(list(_constants(module))).encode())
    return digest.hexdigest()[:12]


def _reachable(name: str) -> list[ModuleType]:
    package = name.partition(".")[0] + "."
    found, unread = {name}, [name]
    while unread:
        homes = map(_home, vars(sys.modules[unread.pop()]).values())
        new = {home for home in homes if home.startswith(package)} - found
        found |= new
        unread += new
    return [sys.modules[home] for home in sorted(found)]


def _home(value: Any) -> str:
    """The module behind a name that compiled code could use: a module, a compiled function or a named tuple."""
    if isinstance(value, ModuleType):
        return value.__name__
    is_named_tuple = isinstance(value, type) and issubclass(value, tuple)
    return value.__module__ if is_named_tuple or isinstance(value, Dispatcher) else ""


def _constants(module: ModuleType) -> Iterator[tuple[str, Any]]:
    """Compiling freezes these, and an imported one does not say where it came from, so they count by value."""
    for name, value in vars(module).items():
        if isinstance(value, np.ndarray | np.generic):
            yield name, value.tolist()
        elif isinstance(value, int | float | np.dtype):
            yield name, value
