"""Reading when each row begins, from one column or from several."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from psfm_sim.common.arrays import Floats
from psfm_sim.common.errors import InputError
from psfm_sim.common.notices import Notice
from psfm_sim.common.options import Option
from psfm_sim.data.exports.columns.clocks import times_of_day, unwrap_times
from psfm_sim.data.exports.columns.fields import Fields
from psfm_sim.data.options import column_option, either
from psfm_sim.data.tables import dates, skip_reasons
from psfm_sim.data.tables.headings import tidy, words
from psfm_sim.data.tables.stamps import DAY, Stamps, date_in, in_zone, stamps

_LATER = re.compile(
    r"clos|resol|solved|updat|modif|due|finish|complet|\bend|depart|discharg|birth|last|first resp|export"
)
_MONTH_AND_YEAR = re.compile(r"[A-Za-z]{3,9}[ -](19|20)\d\d|(19|20)\d\d-\d\d")
_LENGTH = re.compile(r"dur|length|avg|average|mean|total|max|longest|wait|talk|hold|handl|delay|speed|aht|asa")


class Timing(NamedTuple):
    """When each row begins. `lacks` holds any of "clock", "year" and "date" for which placeholders had to be used."""

    start: Stamps
    lacks: frozenset[str]
    stamped_at_end: bool = False


def read_timing(fields: Fields, needs_date: bool = True, needs_clock: bool = True) -> Timing:
    """Return when each row begins. A table with dates or times of day in its headings needs no column of them."""
    at_end = _choose_columns(fields, needs_date, needs_clock)
    roles, kept, unknown = fields.roles, fields.sheet.kept, np.full(len(fields.sheet.kept), np.nan)
    found = fields.stamps_of("time") if "time" in roles else Stamps(unknown, unknown, unknown)
    lacks: set[str] = set()
    if np.isnan(found.day[kept]).mean() > 0.5:
        clock = times_of_day(fields, found.clock, at_end) if "time" in roles else unknown
        dated = _dates(fields, lacks) if needs_date else found._replace(day=np.zeros(len(kept)))
        day = _filled_down(fields, dated.day)
        found = unwrap_times(fields, Stamps(day, clock, found.offset)) if "time" in roles else dated._replace(day=day)
        if "time" not in roles and (dated.clock[kept] > 0).any() and "date" in roles:
            roles["time"] = roles["date"]
            fields.forget("date")
            fields.column("time", use=True)
    elif _has_no_year(fields, "time"):
        lacks.add("year")
    if "time" not in roles and not (found.clock[kept] > 0).any():
        found = found._replace(clock=np.zeros(len(kept)))
        lacks |= {"clock"} if needs_clock else set()
    for part, what, role in ((found.day, "date", "date"), (found.clock, "time of day", "time")):
        if np.isnan(part[kept]).all():
            place, row = fields.places(role, "time", "date", "day", "weekday")[0], kept.argmax()
            remedy = column_option(role)
            raise InputError(
                f"line {row + fields.sheet.first_line}: no {what} can be read in {fields.sheet.columns[place][row]!r} "
                f"of column {fields.sheet.headings[place]!r}; name the right column with {remedy}",
                topic="unreadable_times",
                remedies=[remedy],
            )
    if "utc" in words(fields.used.get("time", "")):
        found = found._replace(offset=np.nan_to_num(found.offset))
    fields.sheet.skip(np.isnan(found.day) | np.isnan(found.clock), skip_reasons.NO_TIME)
    zone = fields.options.timezone
    return Timing(in_zone(found, zone) if zone and "clock" not in lacks else found, frozenset(lacks), at_end)


def seconds_until(fields: Fields, start: Stamps, role: str) -> Floats | None:
    """Return the seconds from each row's start to its timestamp for a role. One with no date is within the next day."""
    if role not in fields.roles:
        return None
    found = fields.stamps_of(role)
    dated = in_zone(found, fields.options.timezone) if fields.options.timezone else found
    seconds = np.where(np.isnan(found.day), (found.clock - start.clock) % DAY, dated.absolute - start.absolute)
    if backwards := int((seconds[fields.sheet.kept] < 0).sum()):
        remedy = Option("timezone")
        message = f"{backwards:,} of the rows end before they start. If clocks changed, give {remedy}."
        fields.sheet.notify(Notice("negative_durations", message, "warning", backwards, remedies=[remedy]))
    return np.where(seconds >= 0, seconds, np.nan)


def _choose_columns(fields: Fields, needs_date: bool, needs_clock: bool) -> bool:
    """Find by their cells any time columns that headings did not name. Return whether times mark rows' ends."""
    roles, kinds, given = fields.roles, fields.kinds, fields.options.columns
    if "date" not in roles and "date" not in given and needs_date and not _is_dated(fields, "time"):
        in_parts = {"month", "day"} <= roles.keys()
        _take_the_earliest(fields, "date", fields.free("moment") if in_parts else fields.free("date", "moment"))
    has_its_clock = "date" in roles and kinds[roles["date"]] == "moment"
    if has_its_clock and "time" in roles and "time" not in given and kinds[roles["time"]] == "number":
        del roles["time"]
    timed = "time" in roles or ("date" in roles and kinds.is_timed(roles["date"]))
    at_end = "time" in roles and "ending" in words(fields.heading("time"))
    if not timed and "time" not in given and needs_clock:
        _take_the_earliest(
            fields,
            "time",
            [] if "end" in roles else fields.free("moment") or _times_of_day(fields) or _unix_time_columns(fields),
        )
        if at_end := "end" in roles:
            roles["time"] = roles.pop("end")
    if needs_date and not (roles.keys() & {"date", "day", "weekday"} or _is_dated(fields, "time")):
        for place in fields.free("text"):
            if all(dates.weekday_named(cell) is not None for cell in kinds.sample(place)):
                roles.setdefault("weekday", place)
    if needs_clock and not roles.keys() & {"time", "date", "day", "weekday"}:
        for place in fields.free("text"):
            if _MONTH_AND_YEAR.fullmatch(fields.kinds.sample(place)[0]):
                raise _by_month(fields.sheet.headings[place])
        listed = ", ".join(map(repr, fields.sheet.headings[:12]))
        remedy = column_option("time")
        message = f"has no column of times among {listed}; {remedy} names the column"
        raise InputError(message, topic="missing_column", remedies=[remedy])
    return at_end


def _by_month(heading: str) -> InputError:
    return InputError(f"has months in {heading!r}, but no days; export it by day or by interval", topic="too_coarse")


def _is_dated(fields: Fields, role: str) -> bool:
    return role in fields.roles and fields.kinds.is_dated(fields.roles[role])


def _times_of_day(fields: Fields) -> list[int]:
    """Return the free columns of times such as 9:30, except those that look like durations."""
    return [
        place
        for place in fields.free("clock")
        if not _LENGTH.search(fields.sheet.headings[place].casefold())
        and np.nanmax(fields.kinds.stamps(place).clock) >= 3600
    ]


def _unix_time_columns(fields: Fields) -> list[int]:
    """Return the free columns of Unix times. The heading must mention time, since phone numbers can look the same."""
    named = [
        place for place in fields.free("number") if re.search("time|date|epoch", fields.sheet.headings[place], re.I)
    ]
    return [place for place in named if fields.kinds.is_dated(place) and len(max(fields.kinds.sample(place))) >= 10]


def _take_the_earliest(fields: Fields, role: str, places: list[int]) -> None:
    """Give the role to the column with the earliest times, since an arrival precedes a contact's other events."""
    if not places:
        return
    headings = fields.sheet.headings
    likely = [place for place in places if not _LATER.search(" ".join(words(headings[place])))]
    rows = np.flatnonzero(fields.sheet.kept)[:2000]

    def seconds(place: int) -> Floats:
        found = stamps(fields.sheet.columns[place][rows], headings[place], fields.options)
        return np.nan_to_num(found.day) * DAY + np.where(np.isnan(found.day), found.clock, np.nan_to_num(found.clock))

    times = {place: seconds(place) for place in likely[:12]} if len(likely) > 1 else {}
    first = [place for place in likely[:12] if all((times[place] > other).mean() < 0.05 for other in times.values())]
    if not first:
        remedies = fields.choices("time" if fields.kinds[places[0]] != "date" else "date", places)
        message = f"has no column that is plainly the time of arrival; if one of these is, give {either(remedies)}"
        raise InputError(message, topic="ambiguous_arrival_column", remedies=remedies)
    fields.roles[role] = min(first, key=lambda place: np.isnan(times.get(place, 0)).sum())
    if len(places) > 1:
        others = ", ".join(repr(headings[place]) for place in places[:6] if place != fields.roles[role])
        message = f"{fields.heading(role)!r} was taken for the arrival, rather than {others}."
        fields.sheet.notify(Notice("guessed_arrival_column", message))


def _dates(fields: Fields, lacks: set[str]) -> Stamps:
    roles, unknown = fields.roles, np.full(len(fields.sheet.kept), np.nan)
    if "date" in roles:
        lacks |= {"year"} if _has_no_year(fields, "date") else set()
        return fields.stamps_of("date")
    if {"month", "day"} <= roles.keys():
        lacks |= set() if "year" in roles or fields.options.year else {"year"}
        return Stamps(_from_parts(fields), unknown, unknown)
    if "month" in roles:
        raise _by_month(fields.heading("month"))
    lacks.add("date")
    if (number := fields.number("day")) is not None:
        return Stamps(dates.FIRST_MONDAY - 1 + np.floor(number), unknown, unknown)
    if "weekday" not in roles:
        return Stamps(np.full(len(unknown), float(dates.FIRST_MONDAY)), unknown, unknown)
    named = fields.labels("weekday")
    weekdays = np.array([*map(dates.weekday_named, named.names), None], float)
    return Stamps(dates.FIRST_MONDAY + weekdays[named.codes], unknown, unknown)


def _filled_down(fields: Fields, day: Floats) -> Floats:
    """Fill dates downwards if they are written only on their first rows, as in merged cells."""
    if not {"date", "time"} <= fields.roles.keys() or np.isnan(day[fields.sheet.kept]).mean() <= 0.5:
        return day
    column = fields.column("date")
    blank = pd.isna(column) if column.dtype.kind == "M" else column == ""
    return np.where(blank, pd.Series(day).ffill(), day)


def _has_no_year(fields: Fields, role: str) -> bool:
    some = fields.kinds.sample(fields.roles[role])
    found = date_in(some[len(some) // 2]) if some.dtype == object and len(some) else None
    return found is not None and len(found.parts) == 2 and not fields.options.year


def _from_parts(fields: Fields) -> Floats:
    """Return each row's day, from separate columns for the month, the day and perhaps the year."""
    roles = [role for role in ("month", "day", "year", "weekday") if role in fields.roles]
    codes, distinct = pd.MultiIndex.from_arrays([fields.column(role, use=True) for role in roles]).factorize()
    written = {}
    for index, row in enumerate(distinct):
        parts = dict(zip(roles, (tidy(str(cell)).removesuffix(".0") for cell in row), strict=True))
        weekday = dates.weekday_named(parts.pop("weekday", ""))
        parts["month"] = str(dates.month_of(parts["month"]) or parts["month"])
        if all(part.isdecimal() for part in parts.values()):
            written[str(index)] = dates.WrittenDate([int(part) for part in parts.values()], "mdy", weekday)
    days = np.full(len(distinct), np.nan)
    days[[int(index) for index in written]] = dates.days_of(written, fields.heading("month"), fields.options)
    return days[codes]
