"""The nights on which clocks change for daylight saving."""

import datetime
import zoneinfo

import numpy as np

from psfm_sim.common.arrays import Flags, Floats, Ints
from psfm_sim.data.tables.stamps import DAY

_QUARTER = 900


def clocks_may_change(times: Floats) -> Flags:
    """Return whether each time is early on a Sunday in March, April, October or November."""
    days = (times // DAY).astype(np.int64).astype("M8[D]")
    month = days.astype("M8[M]").astype(int) % 12 + 1
    return np.is_busday(days, weekmask="Sun") & (times % DAY < 4 * 3600) & np.isin(month, (3, 4, 10, 11))


def clock_passes(days: Ints, edges: Floats, zone: str) -> Floats:
    """Return how often the zone's clocks pass through each interval of each day: 0 if skipped, and 2 if repeated."""
    clocks, passed = zoneinfo.ZoneInfo(zone), np.ones((len(days), len(edges) - 1))

    def offset(seconds: int, fold: int) -> float:
        moment = datetime.datetime(1970, 1, 1, tzinfo=clocks) + datetime.timedelta(seconds=seconds)
        return (moment.replace(fold=fold).utcoffset() or datetime.timedelta()).total_seconds()

    for row, midnight in enumerate((days * DAY).tolist()):
        if offset(midnight, 0) != offset(midnight + DAY - 1, 1):
            quarters = range(midnight, midnight + DAY, _QUARTER)
            elapsed = _QUARTER * np.cumsum([0, *(1 + np.sign(offset(q, 0) - offset(q, 1)) for q in quarters)])
            passed[row] = np.diff(np.interp(edges, np.arange(0, DAY + 1, _QUARTER), elapsed)) / np.diff(edges)
    return passed
