"""From a sheet to records of one shape, whatever its layout: calls, interval counts (long or wide) or events."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from psfm_sim.data import cells
from psfm_sim.data.cells import Labels
from psfm_sim.data.columns import DURATIONS, recognise, words
from psfm_sim.data.fields import Fields
from psfm_sim.data.options import FitOptions
from psfm_sim.data.outcomes import outcomes
from psfm_sim.data.sheets import Sheet
from psfm_sim.data.stamps import DAY
from psfm_sim.model.arrays import Floats
from psfm_sim.model.errors import InputError

_DESCRIPTIONS = {
    "calls": "one call to a row",
    "counts": "interval counts",
    "wide": "interval counts, wide",
    "events": "events",
}


@dataclass(eq=False)
class Records:
    """The usable rows of one file.

    `rows` has `line`, `time` (seconds since 1970 on the wall clock), `job_class`, `count`, `abandoned`, `wait` and
    `service`, and, where the file has them, `agent`, `group`, `case`, `id`, `order`, `part`, `length` and `served`.
    `wait` is a total over the row's jobs, and `service` a mean.
    """

    layout: str
    rows: pd.DataFrame
    columns: dict[str, str]
    skipped: Counter[str]
    notes: list[str]

    @property
    def description(self) -> str:
        return _DESCRIPTIONS[self.layout]


def read_records(sheet: Sheet, options: FitOptions) -> Records:
    fields = Fields(sheet, options)
    layout = fields.options.layout or _layout(fields)
    rows = {"calls": _calls, "counts": _counts, "wide": _wide, "events": _events}[layout](fields)
    if rows.empty:
        reasons = ", ".join(f"{count:,} for {reason}" for reason, count in fields.sheet.skipped.items())
        raise InputError(f"every row was skipped ({reasons}); check the columns, or name them with --column")
    return Records(layout, rows, fields.used, fields.sheet.skipped, fields.sheet.notes)


def _layout(fields: Fields) -> str:
    roles = fields.roles
    if {"case", "class"} <= roles.keys() and roles.keys() & {"end", "service", "talk"} and "outcome" not in roles:
        return "events"
    tallies = [role for role in ("answered", "abandoned") if role in roles]
    if "count" in roles or any(cells.yes_or_no(fields.column(role)) is None for role in tallies):
        alone = not roles.keys() & {"class", "answered", "abandoned", "service", "talk", "wait"}
        return (
            "wide" if alone and len(fields.number_columns()) > 1 and "count" not in fields.options.columns else "counts"
        )
    if fields.time_headings():
        return "wide"
    of_calls = roles.keys() & {"class", "outcome", "wait", "talk", "answered", "abandoned", "agent", "end", "id"}
    columns = fields.number_columns()
    return "wide" if not of_calls and any(place != roles.get("service") for place in columns) else "calls"


def _calls(fields: Fields) -> pd.DataFrame:
    sheet, start = fields.sheet, fields.start()
    job_class, menu = fields.classes(), fields.duration("menu")
    wait, service, answered, ended = (
        fields.duration("wait"),
        fields.service(),
        *map(fields.later, ("answered_at", "end")),
    )
    if wait is None and answered is not None:
        wait = np.where(np.isnan(answered), np.nan if ended is None else ended, answered)
    if service is None and ended is not None:
        service = ended - (0 if wait is None else np.nan_to_num(wait))
    flags: dict[str, Floats | None] = {
        role: cells.yes_or_no(fields.column(role, use=True))
        for role in ("answered", "abandoned")
        if role in fields.roles
    }
    outcome = cells.labels(fields.column("outcome", use=True)) if "outcome" in fields.roles else None
    served, abandoned = outcomes(sheet, outcome, flags, service if answered is None else answered + 1, fields.options)
    if menu is not None and wait is not None:
        sheet.skip(abandoned & (wait == 0), "hung up before queueing")
    time = start.wall + (0 if menu is None else np.nan_to_num(menu))
    frame = {"time": time, "job_class": job_class, "count": 1.0, "abandoned": abandoned, "wait": wait}
    if "id" in fields.roles:
        frame["id"] = fields.column("id", use=True)
    return fields.frame(frame | fields.work(service, served))


def _events(fields: Fields) -> pd.DataFrame:
    fields.require("case", "class")
    start, job_class, service = fields.start(), fields.classes(), fields.service()
    service = fields.later("end") if service is None else service
    case = fields.column("case", use=True)
    fields.sheet.skip(case == "", "no case")
    frame = {"time": start.wall, "order": start.absolute, "case": case, "job_class": job_class, "count": 1.0}
    return fields.frame(frame | fields.work(service, fields.sheet.kept))


def _counts(fields: Fields) -> pd.DataFrame:
    sheet, time, job_class = fields.sheet, fields.start().wall, fields.classes()
    offered, answered, abandoned = (fields.number(role) for role in ("count", "answered", "abandoned"))
    if offered is None:
        fields.require("answered" if answered is not None else "count")
        assert answered is not None
        offered = answered + (0 if abandoned is None else np.nan_to_num(abandoned))
        if abandoned is None:
            sheet.notes.append("There is no column of offered calls, so handled calls stand in and understate demand.")
    sheet.skip(np.isnan(offered), "no count")
    lost = np.zeros(len(time)) if abandoned is None else np.minimum(np.nan_to_num(abandoned), offered)
    served = offered - lost if answered is None else np.nan_to_num(answered)
    wait, service = fields.duration("wait"), fields.service()
    if wait is not None and "total" not in words(fields.used["wait"]):
        wait = wait * offered
    if service is not None and "total" in words(fields.used.get("service") or fields.used["talk"]):
        service = service / np.where(served > 0, served, np.nan)
    frame = {"time": time, "job_class": job_class, "count": offered, "abandoned": lost, "served": served}
    length = fields.later("end") if "end" in fields.roles else fields.duration("length")
    return fields.frame(frame | {"wait": wait, "service": service, "length": length, "part": fields.parts()})


def _wide(fields: Fields) -> pd.DataFrame:
    """A column for each class, or for each time of day."""
    sheet, clocks = fields.sheet, fields.time_headings()
    start = fields.stamps_of("date" if "date" in fields.roles else "time").day * DAY if clocks else fields.start().wall
    sheet.skip(np.isnan(start), "no readable date and time")
    columns = list(clocks) or fields.number_columns()
    handling = {_stem(sheet.headings[k]): k for k in range(len(sheet.headings)) if _is_handling(sheet.headings[k])}
    if not (columns := [place for place in columns if place not in handling.values()]):
        raise InputError("has no column of counts; name one with --column count=NAME")
    names = {place: _stem(sheet.headings[place]) if handling else sheet.headings[place] for place in columns}
    counts = {place: cells.numbers(sheet, place, fields.options).values for place in columns}
    classes = fields.classes() if clocks else None
    sheet.skip(np.isfinite(list(counts.values())).sum(axis=0) == 0, "no count")
    if gaps := int(np.isnan(list(counts.values()))[:, sheet.kept].sum()):
        sheet.notes.append(f"{gaps:,} cells have no count that can be read.")
    fields.used["count"] = ", ".join(sheet.headings[place] for place in columns)
    parts = []
    for place, values in counts.items():
        source = handling.get(names[place], handling.get(""))
        service = None if source is None else cells.numbers(sheet, source, fields.options, duration=True).values
        job_class = classes or Labels(np.zeros(len(values), np.int64), [names[place] or "calls"])
        frame = {"time": start + clocks.get(place, 0), "job_class": job_class, "count": values, "served": values}
        parts.append(fields.frame(frame | {"service": service, "part": fields.parts()}).dropna(subset="count"))
    return pd.concat(parts, ignore_index=True)


def _is_handling(heading: str) -> bool:
    return any((recognise(" ".join(heading.split()[k:])) or [""])[0] in ("service", "talk") for k in range(3)) and (
        "service" not in words(heading)[-1:]
    )


def _stem(heading: str) -> str:
    """The class in a heading such as 'Sales calls' or 'Sales AHT'."""
    parts = heading.split()
    known = (k for k in range(len(parts)) if (recognise(" ".join(parts[k:])) or [""])[0] in ("count", *DURATIONS))
    return " ".join(parts[: next(known, len(parts))])
