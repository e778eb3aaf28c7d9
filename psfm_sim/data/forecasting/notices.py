"""What a user should know about a forecast."""

from collections.abc import Iterator

import numpy as np

from psfm_sim.data.forecasting.future import Future, first_unseen
from psfm_sim.data.history.calendar import are_among, clock_text, date_of, weekday_of
from psfm_sim.data.history.clocks import times_passed
from psfm_sim.model.calendar import WEEKDAYS, weekdays_text

_STALE = 14  # days
_MOST_CHANGES = 6


def remarks(future: Future) -> list[str]:
    parts = _on_the_end, _on_changes, _on_weekdays, _on_holidays, _on_clocks
    return [remark for part in parts for remark in part(future)]


def _on_the_end(future: Future) -> Iterator[str]:
    grid, first = future.grid, future.days[0]

    def until(seen: np.ndarray) -> str:
        last = max(first_unseen(seen) - 1, 0)
        return clock_text(round(np.interp(seen[last].max(), [0, 1], grid.edges[last : last + 2]) / 60) * 60)

    if future.leaves_rows_out:
        yield f"Rows from {date_of(first)} on were not used."
    if future.today:
        yield f"The first day is known up to about {until(future.today.seen)}, and its rest follows from that."
    elif future.stops_early:
        last = date_of(grid.days[-1])
        yield f"The history stops at about {until(grid.seen[-1])} on {last}. --start {last} forecasts the rest."
    if (gap := first - grid.days[-1]) > _STALE:
        yield f"The history ends {gap:,} days before the forecast, so it knows nothing of any change since."


def _on_changes(future: Future) -> Iterator[str]:
    for day, index, factor in sorted(future.forecaster.changes, key=lambda change: -change.day)[:_MOST_CHANGES]:
        who, date = "Demand" if index is None else repr(future.history.classes[index]), date_of(day)
        if factor == 0:
            yield f"{who} has had no arrivals since {date}, so none are forecast."
        elif factor == np.inf:
            yield f"{who} began on {date}, and is forecast from the days since."
        else:
            yield f"{who} stepped by {factor - 1:+.0%} on {date}, which is taken to last. If not, --exclude those days."


def _on_weekdays(future: Future) -> Iterator[str]:
    forecaster, weekdays = future.forecaster, weekday_of(future.days)
    features, opened = forecaster.model.features, are_among(future.days, forecaster.user_calendar.open)
    is_shut = (features.kinds[weekdays] < 0) & ~opened
    if shut := np.unique(weekdays[is_shut]).tolist():
        yield f"The history has no arrivals on {weekdays_text(shut)}, so those days are taken as closed."
    if not future.outlook.mean.any():
        yield "These dates have no arrivals, so there is nothing to plan. Try another --start, or more --days."
    if unseen := np.setdiff1d(weekdays[~is_shut], weekday_of(forecaster.past.days)).tolist():
        mend = " If it is closed then, name the open days with --weekdays." * bool((features.kinds[unseen] >= 0).any())
        yield f"The history has no ordinary {weekdays_text(unseen)}, so the other days stand in.{mend}"
    acts_as = features.acts_as[future.days - features.first]
    for day, like in zip(future.days[acts_as != weekdays], acts_as[acts_as != weekdays], strict=True):
        yield f"{date_of(day)} is the first working day of its week, and is forecast as a {WEEKDAYS[like]}."


def _on_holidays(future: Future) -> Iterator[str]:
    forecaster, holidays = future.forecaster, future.forecaster.user_calendar.holidays
    kinds, seen = forecaster.model.features.kinds, {holidays[day].name for day in forecaster.closed}
    any_open = not all(forecaster.closed.values())
    for day, is_open in zip(future.days.tolist(), forecaster.is_open(future.days), strict=True):
        if day not in holidays or kinds[weekday_of(np.array(day))] < 0:
            continue
        about, to_close = f"{date_of(day)} is {holidays[day].name}", f"--closed {date_of(day)} closes it."
        if not is_open:
            yield f"{about}, and is taken as closed." + f" --open {date_of(day)} opens it." * forecaster.guesses(day)
        elif holidays[day].name in seen or (any_open and holidays[day].kept_by_all):
            yield f"{about}, and is forecast from the history's holidays. {to_close}"
        else:
            yield f"{about}. The history has no such day open, so it is an ordinary one, with a wider band. {to_close}"


def _on_clocks(future: Future) -> Iterator[str]:
    if not (zone := future.history.options.timezone):
        return
    passed = times_passed(future.days, future.grid.edges, zone)
    for day, interval in np.argwhere(np.diff(passed != 1, prepend=False) & (passed != 1)):
        when = f"{date_of(future.days[day])} at {clock_text(future.grid.edges[interval])}"
        way = "skip an hour, which needs no staff" if passed[day, interval] < 1 else "repeat an hour: staff it twice"
        yield f"On {when} the clocks {way}. The forecast shows an ordinary day."
