"""Comparing the two engines, job by job."""

import re

import numpy as np
import pandas as pd
import pytest

from psfm_sim import SimulationError
from psfm_sim.control.labels import label_policies
from psfm_sim.fluid.staffing.fluid_plan import staffed
from psfm_sim.model.schema.loading import system_of
from psfm_sim.study.request import Request, run_request
from psfm_sim.study.runner import Runner


def outcome(scenario, policy, engine, **options):
    """The result, and the sample behind it."""
    request = Request(label_policies(policy), engine=engine, trace=True, periods=3, **options)
    simulation, samples = run_request(staffed(system_of(scenario)), request, Runner(1))
    return simulation[0], *samples.values()


def assert_same_path(scenario, policy, **options):
    """Where a drain can never end, both engines must say so, and then agree on the same run without its drain."""
    try:
        simpy, simpy_sample = outcome(scenario, policy, "simpy", **options)
    except SimulationError as error:
        if "the drain can never end" not in str(error):
            raise
        with pytest.raises(SimulationError, match=re.escape(str(error))):
            outcome(scenario, policy, "compiled", **options)
        assert_same_path(scenario.replace(drain=False), policy, **options)
        return
    compiled, compiled_sample = outcome(scenario, policy, "compiled", **options)
    assert (simpy.engine, compiled.engine) == ("simpy", "compiled")
    pd.testing.assert_frame_equal(simpy.trace, compiled.trace, check_exact=True)
    assert all(map(np.array_equal, *(sum(sample.waits, ()) for sample in (simpy_sample, compiled_sample))))
    for part in ("by_period", "follow_up"):
        for name, totals in getattr(simpy_sample, part).items():
            assert np.allclose(totals, getattr(compiled_sample, part)[name], rtol=1e-12), name
