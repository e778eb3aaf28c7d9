"""Reading and fitting report their progress, and can be cancelled."""

import pytest

from psfm_sim import fit, forecast
from psfm_sim.common.errors import Cancelled
from psfm_sim.common.progress import Progress

from support.tables import hourly


class Recorder(Progress):
    def __init__(self, cancel_at=None):
        self.fractions, self._cancel_at = {}, cancel_at

    def report(self, task, fraction):
        self.fractions.setdefault(task, []).append(fraction)
        if task == self._cancel_at and fraction > 0:
            self.cancel()


@pytest.mark.parametrize("function", [fit, forecast])
def test_each_task_runs_from_0_to_1(function):
    function(hourly(Calls=30), progress=(recorder := Recorder()))
    assert recorder.fractions == {"Reading files": [0, 0.5, 1], "Fitting": [0, 1 / 3, 2 / 3, 1]}


@pytest.mark.parametrize("function", [fit, forecast])
@pytest.mark.parametrize("task", ["Reading files", "Fitting"])
def test_the_work_can_be_cancelled(function, task):
    with pytest.raises(Cancelled):
        function(hourly(Calls=30), progress=(recorder := Recorder(task)))
    assert list(recorder.fractions)[-1] == task
