"""Compilation with numba, for the few loops that every review runs."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])

_SOURCES = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(b"".join(source for source in _SOURCES if b"@compiled" in source)).hexdigest()[:12]


def compiled(function: F) -> F:
    """Compile a function on its first call, and cache it for as long as no compiled function here changes."""
    if numba.config.DISABLE_JIT:
        return function
    # numba notices a change to the function's own file only, and names its cache files by __qualname__.
    function.__qualname__ += f"_{_DIGEST}"
    dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # no folder is writable, so each process compiles for itself
        dispatcher.enable_caching()
    return dispatcher
