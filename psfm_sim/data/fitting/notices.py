"""What a user should know about a fit: what makes no sense in it, and what it could not tell."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from psfm_sim.data.fitting import denoise
from psfm_sim.data.fitting.estimates import ClassFit
from psfm_sim.data.history.calendar import clock_text, date_of, weekday_of
from psfm_sim.data.history.clocks import clocks_may_change
from psfm_sim.data.history.history import Grid, History
from psfm_sim.model.calendar import length_text, weekdays_text

_MOST_LISTED = 3
_MANY_CLASSES = 40


def doubts(history: History, grid: Grid, classes: dict[str, ClassFit]) -> list[str]:
    service = list(_of_service(history, classes))[:_MOST_LISTED]
    reading = *_of_rows(history), *_of_dates(history, grid), *_of_demand(history, grid), *_of_clocks(history)
    return [*reading, *_of_redials(history, classes), *service]


def unlike_weekdays(grid: Grid) -> Iterator[str]:
    weekday, totals = weekday_of(grid.days), (grid.counts / np.maximum(grid.seen, 1)).sum(axis=(1, 2))
    kind = denoise.day_kinds(grid)[weekday]
    groups = [
        (weekdays_text(np.unique(weekday[kind == k]).tolist()), totals[kind == k].mean()) for k in np.unique(kind)
    ]
    if len(groups) > 1:
        listed = "; ".join(f"{days} {mean:,.0f}" for days, mean in groups)
        yield (
            f"Some weekdays differ, and were estimated apart (arrivals a day: {listed}). A one-day plan still serves "
            "them all: --weekdays fits one group, and `psfm forecast` plans each date for itself."
        )


def _of_rows(history: History) -> Iterator[str]:
    reasons = [reason for reason in history.skipped if reason.startswith(("not a", "duplicate", "stray"))]
    if sum(history.skipped[reason] for reason in reasons) > history.used:
        yield f"Check that this is right: more rows were skipped than used, as {'; '.join(sorted(reasons))}."
    if len(history.classes) > _MANY_CLASSES:
        yield f"There are {len(history.classes):,} classes. --column class=NAME takes another column, and class= none."


def _of_dates(history: History, grid: Grid) -> Iterator[str]:
    lacks = frozenset.union(*(file.lacks for file in history.files))
    if "clock" in lacks and not history.options.shape:
        hours = f"{clock_text(grid.edges[0])}-{clock_text(grid.edges[-1])}"
        yield (
            f"There are no times of day, so each day's arrivals were spread evenly over {hours}, which hides its peak. "
            "--hours sets the hours, and --shape FILE takes the shape from a file that has times."
        )
    if not history.step and len(empty := history.empty_days(grid.days)) > 0.1 * len(grid.days):
        yield f"{len(empty):,} days have no rows, and were left out. If nothing came on them, give --missing zero."
    if "year" in lacks:
        yield f"The dates have no year, so {date_of(grid.days[0]).year} stands in. --year sets it."
    if "date" in lacks:
        yield f"There are no dates, so days from {date_of(grid.days[0])} stand in."


def _of_service(history: History, classes: dict[str, ClassFit]) -> Iterator[str]:
    if history.options.handling_time:
        return
    longest = 8 * 3600 if history.patient else 3600
    rows = history.rows
    work = (
        (rows["service"] * rows.get("served", 1))
        .groupby(rows["job_class"], observed=False)
        .agg(["max", "sum", "count"])
    )
    for (name, found), (most, total, count) in zip(classes.items(), work.itertuples(index=False), strict=True):
        if count >= 10 and most > total / 2:
            yield f"One row holds {most / total:.0%} of the work of {name!r}. Remove it if it is wrong."
        elif not 15 <= found.mean_service_seconds <= longest:
            yield (
                f"{name!r} takes {found.mean_service_seconds:,.6g} s to handle, which is unusual. Check "
                "--duration-unit, and that the column is neither a total nor time spent waiting."
            )
        if found.mean_patience_seconds < 10:
            yield f"The patience of {name!r} is only {found.mean_patience_seconds:.2g} s. Check the column of waits."


def _of_redials(history: History, classes: dict[str, ClassFit]) -> Iterator[str]:
    if not history.redials:
        if followed := history.inquiry.followed:
            finding = "are too few to show redials" if history.inquiry.has_too_few else "show no redials"
            yield f"The lost calls whose callers are identified ({followed:,}) {finding}, so all calls count as fresh."
        return
    redials, arrivals = (sum(getattr(found, name) for found in classes.values()) for name in ("redials", "arrivals"))
    chances = sorted({f"{chance:.0%}" for chance in history.redials.chances.values()}, key=lambda text: int(text[:-1]))
    delay, unknown = length_text(float(np.median(history.redials.delays)) / 60), 1 - history.redials.identified
    yield (
        f"{' to '.join(dict.fromkeys([chances[0], chances[-1]]))} of lost callers redial, half of them within {delay}. "
        + f"The {unknown:.0%} who are not identified are taken to do the same. " * (unknown >= 0.005)
        + f"So {redials / arrivals:.1%} of the calls were taken out of fresh demand; --redials ignore leaves them in."
    )


def _of_clocks(history: History) -> Iterator[str]:
    if history.step or history.options.timezone:
        return
    if clocks_may_change(pd.unique(np.floor(history.rows["time"].to_numpy() / 3600)) * 3600).any():
        yield "The log covers a Sunday night on which clocks may have changed. --timezone allows for the hour."


def _of_demand(history: History, grid: Grid) -> Iterator[str]:
    # An interval that a weekday never has, in several weeks, is closed.
    weekday, is_open = weekday_of(grid.days), np.broadcast_to(grid.seen.any(axis=0), grid.seen.shape).copy()
    for day in np.flatnonzero(np.bincount(weekday) > 1):
        is_open[weekday == day] &= grid.seen[weekday == day].any(axis=0)
    if gaps := int(((grid.seen < 1 - 1e-9) & is_open).sum()):
        mend = " If they had no calls, give --missing zero." * bool(history.step)  # a log's gaps are its ragged ends
        yield f"{gaps:,} of {grid.seen.size:,} intervals are missing, and were estimated from the rest.{mend}"
    if len(grid.days) < 10:
        yield "With fewer than 10 days, the variation between days is poorly known."
