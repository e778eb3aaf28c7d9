"""Service, patience and routing, for one class."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from psfm_sim.data.fitting.distributions import FittedDistribution
from psfm_sim.data.fitting.service import pool_speeds, service_law
from psfm_sim.data.fitting.skills import Pools
from psfm_sim.data.options import FitOptions

_HANDLING_SECONDS = 300.0
_PATIENCE_SECONDS = 300.0
_ENOUGH_FOR_A_POOL = 50


@dataclass(frozen=True)
class ClassFit:
    """`arrivals` are from outside, and `visits` include routed jobs. `assumed` names the figures that are defaults.

    The patience of work that is never abandoned is infinite. `redials` are the arrivals that are not fresh.
    """

    arrivals: int
    visits: int
    abandoned: int
    mean_service_seconds: float
    mean_patience_seconds: float
    assumed: tuple[str, ...]
    _law: FittedDistribution
    redials: int = 0
    redial_chance: float | None = None
    mean_redial_seconds: float | None = None

    def to_dict(self) -> dict[str, Any]:
        law = {"service_law": self._law.name, "service_cv": self._law.cv, "service_misfit": self._law.misfit}
        never = {"mean_patience_seconds": None} if math.isinf(self.mean_patience_seconds) else {}
        return {name: value for name, value in vars(self).items() if name != "_law"} | law | never


class Way(NamedTuple):
    job_class: int
    pool: int
    law: FittedDistribution  # in minutes
    routes: dict[str, float]


class Estimated(NamedTuple):
    figures: ClassFit
    service: FittedDistribution


def estimate_class(rows: pd.DataFrame, options: FitOptions, patient: bool) -> Estimated:
    assumed = []
    if options.handling_time or not (law := service_law(rows)):
        law = FittedDistribution.from_mean((options.handling_time or _HANDLING_SECONDS) / 60)
        assumed += [] if options.handling_time else ["handling_time"]
    if not (patience := options.patience or _patience(rows)):
        # Jobs that wait longer than callers would, and of which none gives up, are no callers.
        waits_on = patient or rows["wait"].sum() > _PATIENCE_SECONDS * rows["count"].sum()
        patience = math.inf if waits_on and not rows["abandoned"].any() else _PATIENCE_SECONDS
        assumed.append("patience")
    counts = rows["count"][rows["outside"]].sum(), rows["count"].sum(), rows["abandoned"].sum()
    arrivals, visits, abandoned = (round(float(count)) for count in counts)
    means = round(law.mean * 60, 6), round(float(patience), 6)
    return Estimated(ClassFit(arrivals, visits, abandoned, *means, tuple(assumed), law), law)


def with_redials(found: ClassFit, rows: pd.DataFrame, chance: float, after: FittedDistribution) -> ClassFit:
    redials = round(float((rows["count"] - rows["fresh"]).sum()))
    return replace(found, redials=redials, redial_chance=chance, mean_redial_seconds=round(60 * after.mean, 6))


def activities(rows: pd.DataFrame, whole: FittedDistribution, pools: Pools, index: int, timed: bool) -> list[Way]:
    """Each pool has its own speed if the log `timed` the class, and its own law and routing if it served enough."""
    ways, skilled = [], np.flatnonzero(pools.skills[:, index]).tolist()
    speeds = pool_speeds(rows, pools.people) if timed and len(skilled) > 1 else {}
    if "next" in rows:
        rows = rows[rows["answered"]]
    for pool in skilled:
        own = rows[rows["pool"] == pool] if len(skilled) > 1 else rows
        own = own if own["service"].count() >= _ENOUGH_FOR_A_POOL else rows
        law = service_law(own, speeds[pool] * 60 * whole.mean / own["service"].mean()) if pool in speeds else None
        shares = own["next"].value_counts(sort=False) / len(own) if "next" in rows else pd.Series(dtype=float)
        ways.append(Way(index, pool, law or whole, {name: share for name, share in shares.items() if share > 0}))
    return ways


def _patience(rows: pd.DataFrame) -> float:
    """Every wait is time at risk, but only an abandonment ends a patience: the likeliest mean. 0 if unknown."""
    timed = rows["wait"].notna()
    ended = rows["abandoned"][timed].sum()
    if not ended or ("answered" in rows and rows["answered"].any() and not rows["answered"][timed].any()):
        return 0
    return float(rows["wait"].sum() / ended)
