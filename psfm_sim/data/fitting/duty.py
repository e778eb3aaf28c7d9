"""Inferring who was on duty from the times at which each agent took calls."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from psfm_sim.common.arrays import Floats, Ints
from psfm_sim.data.fitting.skills import Pools

_LONGEST_IDLE = 1800  # seconds; after a longer gap, an agent is taken to have been off duty
_LEAST_KNOWN = 0.9  # the share of served calls whose agent, wait and length must be known


class Duty(NamedTuple):
    """The spells in which an agent was on a call or ready for one, in seconds since 1970.

    Attributes:
        away: The share of their time, on calls and between them, in which agents left callers waiting.
        known: The share of the served calls that these spells cover. Unnamed agents took the rest.
    """

    pool: Ints
    begins: Floats
    ends: Floats
    away: float
    known: float

    def servers(self, pool: int, edges: Floats) -> Floats:
        """Return the mean number of a pool's agents on duty between each pair of edges."""
        own = (self.pool == pool) & (self.ends > edges[0]) & (self.begins < edges[-1])

        def time_since(moments: Floats) -> Floats:
            moments = np.sort(moments[own]) - edges[0]
            passed = moments.searchsorted(edges - edges[0])
            return passed * (edges - edges[0]) - np.append(0, moments.cumsum())[passed]

        return np.diff(time_since(self.begins) - time_since(self.ends)) / np.diff(edges) / self.known


def shows_duty(rows: pd.DataFrame) -> bool:
    """Return whether a log has the agent, the wait and the length of nearly every call that was served."""
    if "agent" not in rows or not rows["answered"].any():
        return False
    known = rows["agent"].notna() & rows["wait"].notna() & rows["service"].notna()
    return bool(known.sum() >= _LEAST_KNOWN * rows["answered"].sum())


def on_duty(rows: pd.DataFrame, pools: Pools) -> Duty:
    """Return the spells on duty.

    Between calls, an agent is ready only once no caller whom they could take is waiting.
    """
    calls = rows.assign(pool=pools.of_row, begins=rows["time"] + rows["wait"])
    calls = calls.dropna(subset=["agent", "begins", "service"]).sort_values(["agent", "begins"])
    pool, begins = calls["pool"].to_numpy(), calls["begins"].to_numpy()
    ends = begins + calls["service"].to_numpy()
    free = np.where(calls["agent"].cat.codes.diff() == 0, np.roll(ends, 1), -np.inf)
    last_waiting = np.zeros(len(calls))
    for index, skills in enumerate(pools.skills):
        waiters = rows[skills[rows["job_class"].cat.codes] & (rows["wait"] > 0)].sort_values("time")
        until = np.append(-np.inf, (waiters["time"] + waiters["wait"]).cummax())
        last_waiting[pool == index] = until[waiters["time"].to_numpy().searchsorted(begins[pool == index])]
    stayed = (begins > free) & (begins - free < _LONGEST_IDLE)
    ready = np.where(stayed, np.clip(last_waiting, free, np.maximum(begins, free)), begins)
    away = (ready - free)[stayed].sum()
    return Duty(pool, ready, ends, float(away / (away + (ends - ready).sum())), len(calls) / rows["answered"].sum())
