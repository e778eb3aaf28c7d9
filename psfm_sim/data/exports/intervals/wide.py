"""Finding each class's figures in a report: in shared columns, or in columns of the class's own."""

import re
from collections.abc import Iterable

import numpy as np

from psfm_sim.common.errors import InputError
from psfm_sim.common.notices import Notice
from psfm_sim.common.options import Option
from psfm_sim.data.exports.columns.fields import Fields
from psfm_sim.data.exports.columns.outcomes import names_abandonment
from psfm_sim.data.exports.columns.roles import named_columns
from psfm_sim.data.exports.columns.timing import Timing
from psfm_sim.data.exports.intervals.counts import Series
from psfm_sim.data.exports.intervals.figures import ADJUSTMENTS, FIGURES
from psfm_sim.data.exports.intervals.queues import queue_columns
from psfm_sim.data.options import column_option, either
from psfm_sim.data.tables import cells, dates
from psfm_sim.data.tables.headings import recognise, role_of
from psfm_sim.data.tables.service_headings import service_role
from psfm_sim.data.tables.stamps import DAY, clock_time, stamps


def series_in_headings(fields: Fields) -> tuple[str, list[Series]]:
    """Return "clock" or "date" if the headings are times of day or dates, with a series for each such heading."""
    headings = fields.sheet.headings
    clocks = {place: clock for place, heading in enumerate(headings) if (clock := clock_time(heading)[0]) >= 0}
    if clocks:
        return "clock", [("", clock, {"count": place}) for place, clock in clocks.items()]
    days = stamps(np.array(headings, dtype=object), "the header", fields.options).day
    weekdays = np.array(list(map(dates.weekday_named, headings)), float) + dates.FIRST_MONDAY
    days[[heading.isdigit() for heading in headings]] = np.nan
    for found in (days, weekdays):
        if np.isfinite(found).sum() > 1:
            return "date", [("", found[k] * DAY, {"count": int(k)}) for k in np.flatnonzero(np.isfinite(found))]
    return "", []


def class_series(fields: Fields, timing: Timing) -> list[Series]:
    """Return a series for each class, from headings such as Sales, Sales AHT or Calls Offered.

    A figure whose heading names no class applies to every class.
    """
    headings, roles = fields.sheet.headings, fields.roles
    _drop_misnamed(fields, timing)
    shared = {role: roles[role] for role in FIGURES if role in roles}
    given = named_columns(name, fields.sheet, several=True) if (name := fields.options.columns.get("count")) else []
    plain = any(_is_plain(fields, role) for role in ("answered", "abandoned", "class")) or names_abandonment(fields)
    is_long = len(given) == 1 or fields.export.name or fields.options.layout == "counts" or (plain and not given)
    if is_long and shared.keys() & {"count", "answered"}:
        return [("", 0, shared | {role: roles[role] for role in ADJUSTMENTS if role in roles})]
    own: dict[str, dict[str, int]] = {}
    figures = [place for role, place in shared.items() if role == "count" or not _is_plain(fields, role)]
    for place in sorted({*fields.free("number", "clock"), *figures, *given}):
        name, figure = _split(headings[place])
        if figure != "count" or fields.kinds[place] == "number":
            own.setdefault(name or headings[place] * (figure == "count"), {}).setdefault(figure, place)
    arrivals = {name: found.get("count", found.get("answered")) for name, found in own.items() if name}
    candidates = [k for k in arrivals.values() if k is not None and not _is_a_service_level(headings[k], arrivals)]
    chosen = given or queue_columns(fields, candidates, timing.start.wall)
    own = {name: own[name] for name, place in arrivals.items() if place in chosen}
    if not own:
        return [("", 0, shared)] if "answered" in shared and "count" not in shared else []
    if len(own) > 1:
        shared = {role: place for role, place in shared.items() if role not in FIGURES[:3] and _is_plain(fields, role)}
        return [(name, 0, shared | found) for name, found in own.items()]
    ((name, found),) = own.items()
    is_a_figure = "class" in roles or role_of(name, loosely=True) == "count" or name.startswith("#")
    return [("" if is_a_figure else name, 0, shared | found)]


def _drop_misnamed(fields: Fields, timing: Timing) -> None:
    """Drop a count that is well below the calls answered, and a class column with only one row to an interval."""
    roles, kept, given = fields.roles, fields.sheet.kept, fields.options.columns
    if {"count", "answered"} <= roles.keys() and "count" not in given and not recognise(fields.heading("count")):
        offered, answered = (
            cells.numbers(fields.sheet, roles[role], fields.options).values for role in ("count", "answered")
        )
        if _is_plain(fields, "answered") and np.nansum(offered[kept]) < 0.8 * np.nansum(answered[kept]):
            fields.forget("count")
    if "class" in roles and "class" not in given and not fields.export.name and kept.sum() > 12:
        times, classes = timing.start.wall[kept], fields.coded("class")[0][kept]
        if len(np.unique(times)) == len(times) and classes.min() < classes.max():
            message = f"{fields.heading('class')!r} was not taken for the class, as each interval has only one."
            fields.sheet.notify(Notice("not_a_class", message))
            fields.forget("class")


def no_counts_error(fields: Fields) -> InputError:
    candidates = fields.choices("count", fields.free("number")) or [column_option("count")]
    as_log = Option("layout", "calls")
    return InputError(
        f"has no column that behaves like counts of arrivals; give {either(candidates)}, or {as_log} if each row is "
        "one",
        topic="missing_column",
        remedies=[*candidates, as_log],
    )


def _is_plain(fields: Fields, role: str) -> bool:
    """Return whether the role has a column whose heading names no class."""
    if role not in fields.roles:
        return False
    heading = fields.heading(role)
    return role in fields.options.columns or bool(recognise(heading)) or not _is_of_a_class(fields, heading)


def _is_of_a_class(fields: Fields, heading: str) -> bool:
    """Return whether a heading names a class, as Sales AHT does if there is also a Sales or a Sales Calls."""
    parts = [_split(other) for other in fields.sheet.headings]
    names = [name for name, figure in parts if figure in ("count", "answered")]
    figures = [figure for name, figure in parts if name]
    name, figure = _split(heading)
    return name in names and (figure != "count" or figures.count(figure) > 1) and name != heading


def _is_a_service_level(heading: str, classes: Iterable[str]) -> bool:
    """Return whether a heading gives the service of one of these classes, as Sales Answered within 20s does."""
    return any(heading.startswith(name) and service_role(heading.removeprefix(name)) for name in classes)


def _split(heading: str) -> tuple[str, str]:
    """Split a heading into a class and a figure. One that names no figure, such as Customer Service, is a count."""
    parts = re.split(r"[\s_]+", heading)
    for first in range(len(parts) if parts[-1].casefold() != "service" else 0):
        if (figure := role_of(" ".join(parts[first:]))) and figure in FIGURES:
            return " ".join(parts[:first]).strip(" -:"), figure
    figure = role_of(heading, loosely=True)
    return ("", figure) if figure and figure in FIGURES[1:] else (heading, "count")
