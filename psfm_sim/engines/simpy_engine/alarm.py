"""An alarm whose time can be changed while it waits."""

import math
from collections.abc import Callable

import simpy

from psfm_sim.engines.simpy_engine.environment import Environment, Phase, ProcessGenerator


class Alarm:
    """A process that sleeps until a set time and then calls `action`. Setting another time interrupts it."""

    def __init__(self, env: Environment, action: Callable[[], None]) -> None:
        self._env, self._action = env, action
        self._time = math.inf
        self._process: simpy.Process | None = None

    def set(self, time: float) -> None:
        """Replace the alarm's time. An infinite time turns it off."""
        if time == self._time:
            return
        if self._process:
            self._process.interrupt()
        self._time = time
        self._process = self._env.process(self._sleep_until(time)) if time < math.inf else None

    def _sleep_until(self, time: float) -> ProcessGenerator:
        try:
            with self._env.timeout_at(time, Phase.ALARM) as timeout:
                yield timeout
        except simpy.Interrupt:
            return
        self._time, self._process = math.inf, None
        self._action()
