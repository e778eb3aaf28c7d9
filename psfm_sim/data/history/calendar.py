"""Dates, weekdays and opening hours, as the options write them. A day is a number of days since 1970."""

import calendar
import datetime
from collections.abc import Sequence

import numpy as np

from psfm_sim.common.arrays import Flags, Floats, Ints
from psfm_sim.common.errors import InputError, bad_option
from psfm_sim.common.options import Option
from psfm_sim.data.tables.stamps import DAY, clock_time
from psfm_sim.model.calendar import weekdays_named

_SHORTEST_CLOSURE = 4 * 3600


def date_of(day: int) -> datetime.date:
    return datetime.date(1970, 1, 1) + datetime.timedelta(int(day))


def day_of(text: str, option: Option) -> int:
    """Return an ISO date as days since 1970. An error names the `option` that gave it."""
    try:
        return (datetime.date.fromisoformat(str(text)) - date_of(0)).days
    except ValueError:
        message = f"{option} must be a date such as 2025-03-14, not {text!r}"
        raise InputError(message, topic="option", remedies=[option]) from None


def weekday_of(days: Ints) -> Ints:
    return (days + calendar.THURSDAY) % 7


def weekdays_in(text: str) -> list[int]:
    if not (chosen := weekdays_named(text)):
        raise bad_option("weekdays", f"must be such as mon-fri or sat,sun, not {text!r}")
    return chosen


def are_listed(days: Ints, texts: Sequence[str], option: str = "exclude") -> Flags:
    """Return whether each day is listed in the texts, which hold dates and ranges such as 2025-12-24..2025-12-26."""
    found = np.zeros(len(days), bool)
    for part in ",".join(texts).split(",") if texts else []:
        first, _, last = part.strip().partition("..")
        ends = day_of(first, Option(option)), day_of(last or first, Option(option))
        found |= (days >= min(ends)) & (days <= max(ends))
    return found


def hours_in(text: str) -> tuple[float, float]:
    """Return the opening and closing times in seconds since midnight. Overnight hours close after 24:00."""
    ends = [clock_time(end.strip() if ":" in end else f"{end.strip()}:00")[0] for end in text.split("-")]
    if len(ends) != 2 or not np.isfinite(ends).all() or ends[0] >= DAY:
        raise bad_option("hours", f"must be such as 07:00-22:00 or 22:00-06:00, not {text!r}")
    return ends[0], ends[1] + DAY * (ends[1] <= ends[0])


def start_of_day(times: Floats) -> float:
    """Return the time at which the working day starts, in seconds since midnight.

    It is midnight, unless work goes on through midnight and stops for several hours at another time.
    """
    times = times[:: len(times) // 100_000 + 1]
    rows = np.bincount((times % DAY // 3600).astype(int), minlength=24)
    hours = np.flatnonzero(rows)
    closed = 3600 * (np.diff(hours) - 1)
    if not (rows[0] and rows[-1]) or closed.max() < _SHORTEST_CLOSURE:
        return 0
    opening = hours[closed.argmax() + 1]
    is_plain = len(times) * closed.max() / DAY > 8 and rows[:opening].sum() > 0.05 * len(times)
    return 3600.0 * opening * is_plain


def clock_text(seconds: float) -> str:
    return f"{int(seconds // 3600) % 24:02}:{int(seconds % 3600 // 60):02}"
