import gc
from contextlib import suppress

import pytest
from numba.core.errors import TypingError

from psfm_sim import _jit


@pytest.mark.parametrize("collecting", [True, False])
@pytest.mark.parametrize("argument", [1, (1, 2.0)], ids=["compiles", "fails"])
def test_compiling_leaves_the_garbage_collector_as_it_was(collecting, argument):
    def halve(number):
        return number / 2

    halve.__module__ = "psfm_sim.engines"
    _jit._watch_compilation()
    (gc.enable if collecting else gc.disable)()
    try:
        with suppress(TypingError):
            _jit.numba.njit(halve)(argument)
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
