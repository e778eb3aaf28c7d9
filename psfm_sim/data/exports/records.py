"""From a sheet to records of one shape, whatever its layout: calls, interval counts (long or wide) or events."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from psfm_sim.common.errors import InputError
from psfm_sim.data.exports.columns.fields import Fields
from psfm_sim.data.exports.columns.timing import Timing, read_timing
from psfm_sim.data.exports.intervals import wide
from psfm_sim.data.exports.intervals.counts import read_counts
from psfm_sim.data.exports.layouts import layout_of
from psfm_sim.data.exports.logs.calls import read_calls
from psfm_sim.data.exports.logs.outcomes import NOT_REAL
from psfm_sim.data.exports.logs.steps import read_steps
from psfm_sim.data.options import FitOptions, typed
from psfm_sim.data.tables.sheets import SECTION, Sheet

_OUTBOUND = re.compile(
    r"out(?!.*in)|internal|external_out|monitor|ext$|preview|autodial|manual|3rd party|sortant|ausgeh|salient", re.I
)
_DESCRIPTIONS = {
    "calls": "one contact to a row",
    "counts": "interval counts",
    "events": "steps of cases",
}
_UNREADABLE = {
    "no readable date and time": ("time", "date"),
    "no class": ("class",),
    "no case": ("case",),
    "no count": ("count", "answered"),
    "more fields than the header": (),
}


@dataclass(eq=False)
class Records:
    """The usable rows of one file.

    `rows` has `line`, `time` (seconds since 1970 on the wall clock), `job_class`, `count`, `abandoned`, `wait` and
    `service`. A log also has `answered` and, where the file does, `agent`, `group`, `id`, `caller`, `case` and `order`.
    Counts also have `served`, `part`, `length` and `step`. `wait` is a total over the row's jobs, and `service` a mean.

    Attributes:
        system: The name of the export that was recognised, if any.
        lacks: As in Timing.
        patient: Whether the work is of a kind that is never abandoned.
    """

    layout: str
    system: str
    rows: pd.DataFrame
    columns: dict[str, str]
    skipped: Counter[str]
    notes: list[str]
    lacks: frozenset[str]
    patient: bool

    @property
    def description(self) -> str:
        return self.system or (
            "daily totals" if "step" in self.rows and "clock" in self.lacks else _DESCRIPTIONS[self.layout]
        )


def read_records(sheet: Sheet, options: FitOptions) -> Records:
    fields = Fields(sheet, options)
    in_headings, series = wide.across(fields) if options.layout not in ("calls", "events") else ("", [])
    timing = read_timing(fields, needs_date=in_headings != "date", needs_clock=in_headings != "clock")
    layout = "counts" if series else options.layout or fields.export.layout or layout_of(fields, timing)
    layout, patient = layout.replace("wide", "counts"), fields.export.patient or layout == "events"
    if "direction" in fields.roles:
        sheet.skip(fields.labels("direction").where(_OUTBOUND.match), NOT_REAL)
    if not sheet.kept.any():
        rows = pd.DataFrame()
    elif layout == "counts":
        if not (series := series or wide.class_series(fields, timing)):
            raise wide.refuse_for_want_of_counts(fields)
        rows = read_counts(fields, timing, series)
    elif layout == "events":
        rows = read_steps(fields, timing)
    else:
        _require_one_day(fields, timing)
        rows, patient = read_calls(fields, timing)
    _check_what_is_left(fields, len(rows))
    if unused := [
        name
        for place in fields.unused
        if (name := sheet.headings[place]) not in ("", SECTION) and fields.kinds[place] != "empty"
    ]:
        fields.sheet.note(f"These columns were not used: {', '.join(unused[:20])}{', ...' * (len(unused) > 20)}.")
    return Records(layout, fields.export.name, rows, fields.used, sheet.skipped, sheet.notes, timing.lacks, patient)


def _require_one_day(fields: Fields, timing: Timing) -> None:
    """A log with no dates is of one day only if its times run in order."""
    clock = timing.start.clock[fields.sheet.kept]
    is_undated = "date" in timing.lacks and "day" not in fields.roles
    if is_undated and ("weekday" in fields.roles or (np.diff(clock) < -3600).any()):
        raise InputError("has no dates, and seems to cover several days; name their column with --column date=NAME")


def _check_what_is_left(fields: Fields, left: int) -> None:
    skipped = fields.sheet.skipped
    if not left:
        reasons = ", ".join(f"{count:,} for {reason}" for reason, count in skipped.items())
        raise InputError(f"every row was skipped ({reasons}); check the columns, or name them with --column")
    reason = max(_UNREADABLE, key=skipped.__getitem__)
    lost, used = sum(skipped[reason] for reason in _UNREADABLE), int(fields.sheet.kept.sum())
    account = f"{lost:,} of {lost + used:,} rows cannot be used, mostly for {reason}"
    role = next((role for role in _UNREADABLE[reason] if role in fields.used), None)
    if lost < used or fields.export.name or role in fields.options.columns or reason == "no count":
        if lost > 0.1 * (lost + used):
            fields.sheet.note(f"{account}. Demand is understated if they were real.")
    elif role is None:
        raise InputError(f"{account}; look for separators within cells that are not quoted")
    else:
        to_go_on = typed("column", f"{role}={fields.heading(role)}")
        other = "--column class= to read them all as one class" if role == "class" else f"another column for {role}"
        raise InputError(f"{account}; give {to_go_on} to go on without them, or {other}")
