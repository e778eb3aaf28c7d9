"""The servers on duty in a pool, as one person leaves and returns because of shrinkage.

A person who is due to leave first finishes any job in hand. Their absence counts only from then, so it is never cut
short, and coming and going earns no overtime. Both engines run this code on their own pools, which have these fields:

    staffed      The number of servers in the staffing, rounded up.
    scheduled    `staffed`, less any servers that are due to be absent.
    idle         `scheduled`, less the busy servers. It is negative while some finish jobs past their time.
    concurrency  The number of servers that one person provides.
    absent       The number of servers that have actually left.
    owed         The server time of absence that was still to be taken at the time `since`.
    back_at      The time at which all of that will have been taken, at the present rate.
    overtime     The server time worked beyond the staffing in this period, up to the time `updated`.
    absence      The server time of absence in this period, up to the time `updated`.
"""

import math
from typing import Any

from psfm_sim.common.jit import inlined


def accrue(pool: Any, now: float) -> None:
    """Bring the overtime and the absence up to date. Work done while waiting to begin an absence is not overtime."""
    waiting_to_leave = pool.staffed - pool.scheduled - pool.absent
    pool.overtime += max(-pool.idle - waiting_to_leave, 0) * (now - pool.updated)
    pool.absence += pool.absent * (now - pool.updated)
    pool.updated = now


def attend(pool: Any, now: float, more_owed: float, preemptive: bool) -> None:
    """Work out who is absent after a change in the staffing, the busy servers or the time owed.

    Call `accrue` first. `more_owed` is the server time of any new absence, and a negative value cancels what is owed.
    """
    is_repaid = now >= pool.back_at or more_owed < 0
    owed = 0.0 if is_repaid else pool.owed
    away = min(pool.concurrency, pool.staffed) if owed > 0 or more_owed > 0 else 0
    pool.idle += pool.staffed - away - pool.scheduled
    pool.scheduled = pool.staffed - away
    absent = away if preemptive else max(away + min(pool.idle, 0), 0)
    if is_repaid or more_owed > 0 or absent != pool.absent:
        pool.owed = max(owed - pool.absent * (now - pool.since), 0.0) + max(more_owed, 0.0)
        pool.since, pool.absent = now, absent
        pool.back_at = now + pool.owed / absent if absent else math.inf


def is_waiting_to_leave(pool: Any) -> bool:
    """Return whether someone who is due to be absent was still at work when `attend` was last called."""
    return pool.absent < pool.staffed - pool.scheduled


# Compiled code calls these versions of the same functions.
accrue_inline = inlined(accrue)
attend_inline = inlined(attend)
is_waiting_to_leave_inline = inlined(is_waiting_to_leave)
