"""The key of a module's compiled functions in numba's cache: a digest of everything that they are built from."""

import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

# These files hold the compiler's options and the way that arguments are passed, so they affect every function.
_ALWAYS = [Path(__file__).with_name(name) for name in ("jit.py", "state_pointer.py")]


@cache
def source_digest(name: str) -> str:
    """Return a digest of the source and constants of a module, and of every module that it can call.

    The module must already have run its imports.
    """
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in _ALWAYS))
    for module in _reachable(name):
        digest.update(Path(module.__file__ or "").read_bytes())
        digest.update(repr(list(_constants(module))).encode())
    return digest.hexdigest()[:12]


def _reachable(name: str) -> list[ModuleType]:
    package = name.partition(".")[0] + "."
    found, unread = {name}, [name]
    while unread:
        modules = map(_defining_module, vars(sys.modules[unread.pop()]).values())
        new = {module for module in modules if module.startswith(package)} - found
        found |= new
        unread += new
    return [sys.modules[module] for module in sorted(found)]


def _defining_module(value: Any) -> str:
    """Return the name of the module that defines a module, a compiled function or a named tuple; otherwise ""."""
    if isinstance(value, ModuleType):
        return value.__name__
    is_named_tuple = isinstance(value, type) and issubclass(value, tuple)
    return value.__module__ if is_named_tuple or isinstance(value, Dispatcher) else ""


def _constants(module: ModuleType) -> Iterator[tuple[str, Any]]:
    """Yield the module's numerical constants, which numba freezes into compiled code.

    An imported constant does not record its source module, so constants enter the digest by value.
    """
    for name, value in vars(module).items():
        if isinstance(value, np.ndarray | np.generic):
            yield name, value.tolist()
        elif isinstance(value, int | float | np.dtype):
            yield name, value
