"""Refusing rosters and staff requirements, whose rows would otherwise pass for contacts."""

import re
from collections.abc import Iterator
from itertools import chain, permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from psfm_sim.common.errors import InputError
from psfm_sim.common.options import Option
from psfm_sim.data.exports.columns.fields import Fields
from psfm_sim.data.options import column_option
from psfm_sim.data.tables import dates, staff_words
from psfm_sim.data.tables.headings import is_other_measure, names_contacts, role_of, spelt_out, words
from psfm_sim.data.tables.staff_words import may_count_staff
from psfm_sim.data.tables.stamps import DAY, clock_time, date_in, range_bounds

_ARRIVAL = re.compile(r"\b(open|creat|arriv|receiv|submit|report|admi)")
_SERIAL_DATE = re.compile(r"(3[6-9]|4\d|5[0-4])\d{3}([.,]\d+)?")  # a spreadsheet's days, from 1998 to 2050
_SHORTEST_SHIFT, _LONGEST_SHIFT = 3 * 3600, 13 * 3600
_OF_WORK = {"start", "hours", "hrs"}
_MOST_COLUMNS = 400
_AS_LOG, _AS_COUNTS = Option("layout", "calls"), Option("layout", "counts")


class _Sign(NamedTuple):
    """What shows that a table is about staff, and the option that reads it all the same, if one can."""

    evidence: str
    remedy: Option | None = None


def refuse_rosters(fields: Fields) -> None:
    """Raise an error if the table is about staff and shows no contacts, unless the user has said how to read it."""
    if fields.export.name or fields.options.layout or fields.options.columns.get("count") or _shows_contacts(fields):
        return
    tests = () if _is_irregular(fields) else (_staff_by_interval, _grid_of_people, _long_rows, _one_row_a_day, _heads)
    if sign := next(chain(*(test(fields) for test in tests), _breaks(fields)), None):
        message = (
            f"looks like a roster or a staff requirement, since {sign.evidence}; a history of contacts is needed "
            f"here, and a roster goes to simulate, plan or run with {Option('roster', 'FILE')}"
        )
        message += f". If it does hold contacts, give {sign.remedy}" if sign.remedy else ""
        raise InputError(message, topic="roster", remedies=[sign.remedy] if sign.remedy else [])


def _shows_contacts(fields: Fields) -> bool:
    roles, headings = fields.roles.keys(), fields.sheet.headings[:_MOST_COLUMNS]
    if roles & {"wait", "abandoned", "answered", "answered_at", "case", "parent"}:
        return True
    if "id" in roles and words(fields.heading("id")) not in (["id"], ["number"]):
        return True
    return any(fields.kinds[place] == "number" and _counts_contacts(heading) for place, heading in enumerate(headings))


def _counts_contacts(heading: str) -> bool:
    """Return whether a heading says what it counts, as Calls does and Count does not, and that is contacts."""
    named = names_contacts(re.sub(r"\bcount\b", "", spelt_out(heading)))
    return named and not may_count_staff(heading) and not is_other_measure(heading)


def _is_irregular(fields: Fields) -> bool:
    """Return whether the rows' start times or handling times vary as those of contacts do. Scheduled ones are round."""
    for place in fields.places("talk", "service"):
        sample = fields.kinds.sample(place)
        if fields.kinds[place] != "empty" and len(set(sample)) > max(20, len(sample) / 4):
            return True
    starts = [*fields.places("time"), *fields.free("moment", "clock")][:1]
    clocks = [fields.kinds.stamps(place).clock for place in starts if not _names_a_shift(fields.sheet.headings[place])]
    return any((clock % 300 > 0).mean() > 0.5 for clock in clocks if len(clock))


def _staff_by_interval(fields: Fields) -> Iterator[_Sign]:
    """Yield a sign if the figures are of staff, by their own headings, by the title, or by the labels of the rows."""
    headings = fields.sheet.headings
    days = [] if _is_timed(fields) else _serial_dates(fields)[:1]
    numbers = [k for k in (*fields.places("count"), *fields.free("number")) if k not in days]
    figures = [headings[k] for k in numbers if not _is_a_key(headings[k])]
    if not figures:
        return
    staff = [heading for heading in figures if may_count_staff(heading)]
    if staff and all(name in staff or is_other_measure(name) or staff_words.is_a_balance(name) for name in figures):
        remedy = None if days else column_option("count", staff[0])
        yield _Sign(f"{staff[0]!r} counts staff and no column counts contacts", remedy)
    as_counts = _AS_COUNTS if _is_timed(fields) else None
    for title in (*fields.sheet.titles, headings[0]):
        if staff_words.TITLE.search(spelt_out(title)) and not _counts_contacts(title):
            yield _Sign(f"it is headed {title!r}", as_counts)
    for place in (*fields.places("class"), *fields.free("text")[:20]):
        labels = _labels(fields, place)
        is_of_staff = all(may_count_staff(label) and staff_words.TITLE.search(label) for label in set(labels))
        if labels and is_of_staff and "queue" not in words(headings[place]):
            yield _Sign(f"its rows are of {labels[0]!r}", as_counts)


def _grid_of_people(fields: Fields) -> Iterator[_Sign]:
    """Yield a sign if the cells are shifts, days off, or marks under days or times."""
    headings = fields.sheet.headings[:_MOST_COLUMNS]
    texts = [place for place in range(len(headings)) if fields.kinds[place] in ("text", "clock")]
    has_people = _people(fields) is not None
    of_shifts = [place for place in texts if _holds_shifts(fields, place)]
    has_other_times = any(place not in of_shifts for place in (*fields.places("time"), *fields.free("moment")))
    if len(of_shifts) > 1 or (of_shifts and has_people and not has_other_times):
        is_readable = len(of_shifts) == 1 and "date" in fields.roles
        yield _Sign(f"{headings[of_shifts[0]]!r} holds shifts", _AS_LOG if is_readable else None)
    with_days_off = [place for place in texts if any(map(staff_words.DAY_OFF.fullmatch, set(_labels(fields, place))))]
    if len(with_days_off) >= 3:
        yield _Sign(f"{headings[with_days_off[0]]!r} and other columns mark days off")
    periods = [place for place, heading in enumerate(headings) if _names_a_period(heading)]
    if len(periods) < 3 or not has_people:
        return
    written = {str(cell) for place in periods for cell in fields.kinds.sample(place)}
    if any(fields.kinds[place] not in ("number", "empty") for place in periods):
        if sum(map(str.isdigit, written)) <= 4:
            yield _Sign("it has a row for each person, and a column for each day or time")
    elif len(written) <= 4 and len(periods) * fields.sheet.kept.sum() >= 20:
        yield _Sign("it marks when each person is at work", _AS_COUNTS if _is_timed(fields) else None)


def _holds_shifts(fields: Fields, place: int) -> bool:
    """Return whether most of a column's cells, apart from days off, are ranges of hours such as 08:00-17:00."""
    heading, cells = fields.sheet.headings[place], [str(cell) for cell in fields.kinds.sample(place)]
    bounds = np.array([range_bounds(cell) for cell in cells if any(map(str.isdigit, cell))]).reshape(-1, 2)
    is_of_hours = any(re.search(r"[:h]|\d{4}|[ap]m", cell, re.I) for cell in cells)  # 3-7 may be ages, or a score
    is_of_hours |= _names_a_period(heading) or _names_a_shift(heading)
    return is_of_hours and 2 * ((bounds[:, 1] - bounds[:, 0]) % DAY >= _SHORTEST_SHIFT).sum() > len(bounds)


def _long_rows(fields: Fields) -> Iterator[_Sign]:
    """Yield a sign if the rows are about staff, and most last as long as a shift."""
    headings = fields.sheet.headings[:_MOST_COLUMNS]
    if _people(fields) is None and not any(_names_a_shift(name) or may_count_staff(name) for name in headings):
        return
    times = {place: fields.kinds.aligned_stamps(place) for place in _clock_columns(fields)[:6]}
    if any(_ARRIVAL.search(spelt_out(headings[place])) for place in list(times)[:1]):
        return
    for first, last in permutations(times, 2):
        start, end = times[first], times[last]
        spans = np.where(np.isnan(start.day + end.day), (end.clock - start.clock) % DAY, end.wall - start.wall)
        if 2 * ((spans >= _SHORTEST_SHIFT) & (spans <= _LONGEST_SHIFT)).sum() > np.isfinite(spans).sum():
            yield _Sign(f"its rows last for hours, from {headings[first]!r} to {headings[last]!r}", _AS_LOG)


def _one_row_a_day(fields: Fields) -> Iterator[_Sign]:
    """Yield a sign if each person has one row on each of several days, with a shift, a start time or their hours."""
    headings, people = fields.sheet.headings[:_MOST_COLUMNS], _people(fields)
    days = [*fields.places("date"), *fields.free("date"), *_serial_dates(fields)]
    shifts = [heading for heading in headings if _names_a_shift(heading)]
    starts = [name for k, name in enumerate(headings) if k in fields.places("time") or _OF_WORK & set(words(name))]
    if people is None or not days or not (shifts or starts):
        return
    rows = pd.DataFrame({"person": fields.kinds.aligned(people), "day": fields.kinds.aligned(days[0])})
    do_people_recur = 1 < rows["person"].nunique() <= len(rows) / 3
    if len(rows) > 2 and (shifts or do_people_recur) and rows.duplicated().mean() < 0.05:
        yield _Sign(f"it gives each person one {(shifts or starts)[0]!r} a day", _AS_LOG if _is_timed(fields) else None)


def _heads(fields: Fields) -> Iterator[_Sign]:
    """Yield a sign if a column such as Agent holds numbers, and each interval has one row, with no handling time."""
    roles = fields.roles
    if "agent" not in roles or "agent" in fields.options.columns or roles.keys() & {"talk", "service", "outcome"}:
        return
    keys = [*fields.places("time", "date", "day", "weekday", "class", "group"), *fields.free("moment", "date", "clock")]
    keys += _serial_dates(fields)
    rows, heading = pd.DataFrame({place: fields.kinds.aligned(place) for place in keys}), fields.heading("agent")
    is_by_interval = len(rows) > 2 and rows.duplicated().mean() < 0.05
    if is_by_interval and fields.kinds[roles["agent"]] == "number" and not _is_a_key(heading):
        yield _Sign(f"{heading!r} has one number for each interval", _AS_LOG if _is_timed(fields) else None)


def _breaks(fields: Fields) -> Iterator[_Sign]:
    """Yield a sign if the rows are people's activities, of which many are breaks."""
    if _people(fields) is None or not _clock_columns(fields):
        return
    for place in (*fields.places("class", "outcome", "lifecycle"), *fields.free("text")[:20]):
        labels = _labels(fields, place)
        if sum(bool(staff_words.BREAK.fullmatch(label)) for label in labels) > 0.1 * len(labels):
            yield _Sign(f"{fields.sheet.headings[place]!r} lists breaks", _AS_LOG)


def _people(fields: Fields) -> int | None:
    """Return the column that names a person in each row, if there is one."""
    for place, heading in enumerate(fields.sheet.headings[:_MOST_COLUMNS]):
        if staff_words.PERSON.search(spelt_out(heading)) and (fields.kinds[place] == "text" or _is_a_key(heading)):
            return place
    return fields.roles.get("agent")


def _clock_columns(fields: Fields) -> list[int]:
    """Return the columns that have times of day, and are not named as durations."""
    timed_serials = [place for place in _serial_dates(fields) if fields.kinds.is_timed(place)]
    return [
        place
        for place, heading in enumerate(fields.sheet.headings[:_MOST_COLUMNS])
        if (fields.kinds[place] in ("moment", "clock") or place in timed_serials)
        and role_of(heading, loosely=True) not in ("talk", "service", "hold", "wrap", "wait")
    ]


def _serial_dates(fields: Fields) -> list[int]:
    """Return the columns of numbers that could all be a spreadsheet's dates, and have no other role."""
    places = [*fields.places("time", "date", "end"), *fields.free("number")[:_MOST_COLUMNS]]
    numbers = [k for k in places if fields.kinds[k] == "number" and not _is_a_key(fields.sheet.headings[k])]
    return [k for k in numbers if all(map(_SERIAL_DATE.fullmatch, fields.kinds.sample(k)))]


def _is_timed(fields: Fields) -> bool:
    return bool(fields.places("time", "date") or fields.free("moment", "date", "clock"))


def _labels(fields: Fields, place: int) -> list[str]:
    return [spelt_out(str(cell)) for cell in fields.kinds.sample(place)]


def _is_a_key(heading: str) -> bool:
    return bool({"id", "unnamed"} & set(words(heading)))


def _names_a_shift(heading: str) -> bool:
    return bool(staff_words.SHIFT.search(spelt_out(heading)))


def _names_a_period(heading: str) -> bool:
    is_weekday = any(dates.weekday_named(word) is not None for word in words(heading)[:1])
    is_date = date_in(heading) is not None or bool(_SERIAL_DATE.fullmatch(heading))
    return is_weekday or is_date or clock_time(heading)[0] >= 0
