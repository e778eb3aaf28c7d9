"""A pool's servers on duty, as its one absentee leaves and returns. Both engines run this code on their own pools.

Whoever is due to leave first finishes any job in hand. The absence counts only from then, so it is never cut short,
and coming and going gains no overtime. A pool has these fields:

    staffed    The servers of the staffing, rounded up.
    scheduled  Those, less any that are due to be absent.
    idle       `scheduled` less the busy servers. It is negative while some are finishing jobs past their time.
    leaver     The servers of one person, which is the pool's concurrency.
    absent     The servers that have really left.
    owed       The server time of absence that was still to be taken at the time `since`.
    back_at    When all of that will have been taken, at the present rate.
    overtime, absence   Server time in this period, up to the time `updated`.
"""

import math
from typing import Any

from psfm_sim.common.jit import inlined


def accrue(pool: Any, now: float) -> None:
    """Bring the overtime and the absence up to date. Time worked while an absence waits is no overtime."""
    waiting_to_leave = pool.staffed - pool.scheduled - pool.absent
    pool.overtime += max(-pool.idle - waiting_to_leave, 0) * (now - pool.updated)
    pool.absence += pool.absent * (now - pool.updated)
    pool.updated = now


def attend(pool: Any, now: float, more_owed: float, preemptive: bool) -> None:
    """Work out who is absent, after a change in the staffing, the busy servers or the time owed. `accrue` first."""
    is_repaid = now >= pool.back_at or more_owed < 0
    owed = 0.0 if is_repaid else pool.owed
    away = min(pool.leaver, pool.staffed) if owed > 0 or more_owed > 0 else 0
    pool.idle += pool.staffed - away - pool.scheduled
    pool.scheduled = pool.staffed - away
    absent = away if preemptive else max(away + min(pool.idle, 0), 0)
    if is_repaid or more_owed > 0 or absent != pool.absent:
        pool.owed = max(owed - pool.absent * (now - pool.since), 0.0) + max(more_owed, 0.0)
        pool.since, pool.absent = now, absent
        pool.back_at = now + pool.owed / absent if absent else math.inf


def is_waiting_to_leave(pool: Any) -> bool:
    """Whether someone who is due to be absent was still at work when `attend` last looked."""
    return pool.absent < pool.staffed - pool.scheduled


# The same code, for compiled callers.
accrue_inline = inlined(accrue)
attend_inline = inlined(attend)
is_waiting_to_leave_inline = inlined(is_waiting_to_leave)
