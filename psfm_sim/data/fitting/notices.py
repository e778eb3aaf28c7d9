"""The notices about a fit: results that look wrong, and what the files could not show."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from psfm_sim.common.arrays import Floats
from psfm_sim.common.notices import Notice
from psfm_sim.common.options import Option
from psfm_sim.data.fitting import denoise
from psfm_sim.data.fitting.estimates import ClassFit
from psfm_sim.data.fitting.skills import Pools
from psfm_sim.data.history.calendar import clock_text, date_of, weekday_of
from psfm_sim.data.history.clocks import clocks_may_change
from psfm_sim.data.history.history import Grid, History
from psfm_sim.data.options import column_option
from psfm_sim.data.tables import skip_reasons
from psfm_sim.model.calendar import length_text, weekdays_text

_MOST_LISTED = 3  # warnings about service and patience
_MANY_CLASSES = 40
_FEW_DAYS = 10
_SHORTEST_HANDLING = 15  # seconds
_SHORTEST_PATIENCE = 10  # seconds
_MISSING_IS_ZERO = Option("missing", "zero")


def fit_notices(history: History, grid: Grid, classes: dict[str, ClassFit]) -> list[Notice]:
    """Return the notices that apply to both a fit and a forecast."""
    service = list(_about_service(history, classes))[:_MOST_LISTED]
    reading = *_about_rows(history), *_about_dates(history, grid), *_about_demand(history, grid)
    return [*reading, *_about_clocks(history), *_about_redials(history, classes), *service]


def unlike_weekdays(grid: Grid) -> Iterator[Notice]:
    """Yield a notice if the weekdays fall into several groups, which one day's plan cannot all suit."""
    weekday, totals = weekday_of(grid.days), (grid.counts / np.maximum(grid.seen, 1)).sum(axis=(1, 2))
    kind = denoise.day_kinds(grid)[weekday]
    groups = [
        (weekdays_text(np.unique(weekday[kind == k]).tolist()), totals[kind == k].mean()) for k in np.unique(kind)
    ]
    if len(groups) > 1:
        listed, remedy = "; ".join(f"{days} {mean:,.0f}" for days, mean in groups), Option("weekdays")
        message = (
            f"Some weekdays differ, and were estimated apart (arrivals a day: {listed}). A one-day plan still serves "
            f"them all: {remedy} fits one group, and `psfm forecast` plans each date for itself."
        )
        yield Notice("unlike_weekdays", message, value=len(groups), limit=1, remedies=[remedy])


def outlier_notice(job_class: str, seconds: Floats, threshold: float) -> Notice:
    """Return the warning that a class's handling times from `threshold` up were left out."""
    outliers = seconds[seconds >= threshold]
    message = (
        f"In {job_class!r}, {len(outliers):,} of {np.count_nonzero(seconds > 0):,} handling times, from "
        f"{threshold:,.0f} s up, hold {outliers.sum() / np.nansum(seconds):.0%} of the work. They were left out of its "
        "mean, as records that were never closed."
    )
    return Notice("handling_outliers", message, "warning", len(outliers))


def headcount_notice(pools: Pools, most: list[int | None]) -> Notice:
    """Return the notice that each pool is limited to `most` servers."""
    listed = ", ".join(f"{name} {count:,}" for name, count in zip(pools.names, most, strict=True) if count)
    raised = ", or to what the peak of work that cannot be lost needs" * (most != pools.people)
    shrunk = " A small pool's speeds are drawn towards its classes'." * (len(pools.names) > 1)
    heads = " A plan says if its heads or their hours take more `people` than that." * pools.are_named
    remedy = Option("headcount", "any")
    message = (
        f"`max_servers` keeps those on duty in each pool to the people in the log{raised}: {listed}. "
        f"{remedy} lifts that.{heads}{shrunk}"
    )
    return Notice("headcount_limit", message, value=sum(filter(None, most)), remedies=[remedy])


def _about_rows(history: History) -> Iterator[Notice]:
    reasons = sorted(history.skipped.keys() & skip_reasons.NORMALLY_RARE)
    if (skipped := sum(history.skipped[reason] for reason in reasons)) > history.used:
        message = f"Check that this is right: more rows were skipped than used, as {'; '.join(reasons)}."
        yield Notice("most_rows_skipped", message, "warning", skipped, history.used)
    if (classes := len(history.classes)) > _MANY_CLASSES:
        another, none = column_option("class"), column_option("class", "")
        message = f"There are {classes:,} classes. {another} takes another column, and {none} none."
        yield Notice("many_classes", message, "warning", classes, _MANY_CLASSES, remedies=[another, none])


def _about_dates(history: History, grid: Grid) -> Iterator[Notice]:
    lacks = frozenset.union(*(file.lacks for file in history.files))
    if "clock" in lacks and not history.options.shape:
        span = f"{clock_text(grid.edges[0])}-{clock_text(grid.edges[-1])}"
        hours, shape = Option("hours"), Option("shape", "FILE")
        message = (
            f"There are no times of day, so each day's arrivals were spread evenly over {span}, which hides its peak. "
            f"{hours} sets the hours, and {shape} takes the shape from a file that has times."
        )
        yield Notice("no_times_of_day", message, "warning", remedies=[hours, shape])
    if not history.step and (empty := len(history.empty_days(grid.days))) > (most := 0.1 * len(grid.days)):
        message = f"{empty:,} days have no rows, and were left out. If nothing came on them, give {_MISSING_IS_ZERO}."
        yield Notice("empty_days", message, "warning", empty, most, remedies=[_MISSING_IS_ZERO])
    if "year" in lacks:
        year, remedy = date_of(grid.days[0]).year, Option("year")
        message = f"The dates have no year, so {year} stands in. {remedy} sets it."
        yield Notice("no_year", message, value=year, remedies=[remedy])
    if "date" in lacks:
        yield Notice("no_dates", f"There are no dates, so days from {date_of(grid.days[0])} stand in.")


def _about_service(history: History, classes: dict[str, ClassFit]) -> Iterator[Notice]:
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
        handling, patience = found.mean_service_seconds, found.mean_patience_seconds
        if count >= 10 and most > total / 2:
            message = f"One row holds {most / total:.0%} of the work of {name!r}. Remove it if it is wrong."
            yield Notice("dominant_row", message, "warning", float(most / total), 0.5)
        elif not _SHORTEST_HANDLING <= handling <= longest:
            remedy, limit = Option("duration_unit"), longest if handling > longest else _SHORTEST_HANDLING
            message = (
                f"{name!r} takes {handling:,.6g} s to handle, which is unusual. Check {remedy}, and that the column "
                "is neither a total nor time spent waiting."
            )
            yield Notice("unusual_handling_time", message, "warning", handling, limit, remedies=[remedy])
        if patience < _SHORTEST_PATIENCE:
            message = f"The patience of {name!r} is only {patience:.2g} s. Check the column of waits."
            yield Notice("short_patience", message, "warning", patience, _SHORTEST_PATIENCE)


def _about_redials(history: History, classes: dict[str, ClassFit]) -> Iterator[Notice]:
    if not history.redials:
        if followed := history.redial_evidence.followed:
            finding = "are too few to show redials" if history.redial_evidence.has_too_few else "show no redials"
            message = f"The lost calls whose callers are identified ({followed:,}) {finding}"
            yield Notice("no_redials", f"{message}, so all calls count as fresh.", value=followed)
        return
    redials, arrivals = (sum(getattr(found, name) for found in classes.values()) for name in ("redials", "arrivals"))
    chances = [f"{extreme(history.redials.chances.values()):.0%}" for extreme in (min, max)]
    delay, unknown = length_text(float(np.median(history.redials.delays)) / 60), 1 - history.redials.identified
    remedy = Option("redials", "ignore")
    message = (
        f"{' to '.join(dict.fromkeys(chances))} of lost callers redial, half of them within {delay}. "
        + f"The {unknown:.0%} who are not identified are taken to do the same. " * (unknown >= 0.005)
        + f"So {redials / arrivals:.1%} of the calls were taken out of fresh demand; {remedy} leaves them in."
    )
    yield Notice("redials", message, value=redials / arrivals, remedies=[remedy])


def _about_clocks(history: History) -> Iterator[Notice]:
    if history.step or history.options.timezone:
        return
    if clocks_may_change(pd.unique(np.floor(history.rows["time"].to_numpy() / 3600)) * 3600).any():
        remedy = Option("timezone")
        message = f"The log covers a Sunday night on which clocks may have changed. {remedy} allows for the hour."
        yield Notice("possible_clock_change", message, remedies=[remedy])


def _about_demand(history: History, grid: Grid) -> Iterator[Notice]:
    # An interval counts as closed if a weekday lacks it in every one of several weeks.
    weekday, is_open = weekday_of(grid.days), np.broadcast_to(grid.seen.any(axis=0), grid.seen.shape).copy()
    for day in np.flatnonzero(np.bincount(weekday) > 1):
        is_open[weekday == day] &= grid.seen[weekday == day].any(axis=0)
    if gaps := int(((grid.seen < 1 - 1e-9) & is_open).sum()):
        remedies = [_MISSING_IS_ZERO] if history.step else []  # a log's only gaps are its partial first and last days
        advice = f" If they had no calls, give {_MISSING_IS_ZERO}." if remedies else ""
        message = f"{gaps:,} of {grid.seen.size:,} intervals are missing, and were estimated from the rest.{advice}"
        yield Notice("missing_intervals", message, value=gaps, remedies=remedies)
    if len(grid.days) < _FEW_DAYS:
        message = f"With fewer than {_FEW_DAYS} days, the variation between days is poorly known."
        yield Notice("few_days", message, "warning", len(grid.days), _FEW_DAYS)
