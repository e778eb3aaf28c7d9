"""`forecast`: from logs or counts to dated demand, as a table, a picture and a scenario to plan."""

import datetime
from collections.abc import Iterator, Sequence
from os import PathLike
from typing import Annotated, Any

import numpy as np

from psfm_sim.api.forecast_result import Forecast
from psfm_sim.api.progress_argument import reporting
from psfm_sim.common.arrays import Ints
from psfm_sim.common.errors import bad_option
from psfm_sim.common.notices import Notice
from psfm_sim.common.option_checks import between, check_option
from psfm_sim.common.options import Option, spelt
from psfm_sim.common.progress import Progress, task
from psfm_sim.common.threads import on_one_thread
from psfm_sim.data.fitting.channels import QUESTION
from psfm_sim.data.fitting.fit import fit_network, read_history
from psfm_sim.data.fitting.routing import routing_assumption
from psfm_sim.data.forecasting.actual_service import threshold_assumption
from psfm_sim.data.forecasting.demand import DemandForecast
from psfm_sim.data.forecasting.notices import forecast_notices
from psfm_sim.data.forecasting.outturn import Score, score_forecast
from psfm_sim.data.forecasting.saved import read_saved_forecast
from psfm_sim.data.forecasting.scenarios import closed_hours_assumption
from psfm_sim.data.forecasting.user_calendar import Uplifts, UserCalendar
from psfm_sim.data.history.calendar import date_of, day_of
from psfm_sim.data.history.history import History
from psfm_sim.data.tables.reading import Source
from psfm_sim.model.schema.adjustments import Adjustments
from psfm_sim.model.schema.terms import Terms

_MOST_DAYS = 366


@on_one_thread
def forecast(
    files: Source | Sequence[Source],
    *,
    start: str | datetime.date | None = None,
    days: int = 7,
    interval: float | None = None,
    holidays: str | None = None,
    closed: str | Sequence[str] = (),
    open: str | Sequence[str] = (),
    uplift: Uplifts = (),
    score: str | PathLike[str] | None = None,
    progress: Progress | bool = False,
    **options: Any,
) -> Forecast:
    """Forecast the arrivals of each class with their uncertainty, and return them with a scenario to plan.

    Args:
        files: Call logs, interval counts or event logs: a path or a DataFrame, or several of one kind.
        start: The first date. By default it is the one after the history's last. Later rows are not used, unless the
            history ends part-way through this day, the rest of which is then conditioned on them.
        days: How many dates to forecast, closed ones included.
        interval: The length of an interval in minutes. By default it is the file's own, or 30.
        holidays: Countries or regions, such as "US" or "DE-BY", and any other dates, with commas between.
        closed, open: Dates or ranges, such as "2025-12-24..2025-12-26", that are closed or open whatever the history
            suggests.
        uplift: Campaigns or other known changes, as a factor for each date or range: `{"2025-11-28": 1.3}` or
            `["2025-11-24..2025-11-28=1.3"]`. The history is divided by one that lies in the past.
        score: An earlier forecast that was saved as .toml, .csv or .xlsx, to compare with the arrivals in `files`.
        progress: True for bars on the terminal, or a `Progress` that follows the work and can cancel it.
        options: Any keyword of `fit`, which says how to read the files, what things cost and what each class's terms
            are (see `help(fit)`), and the keywords below, which adjust the scenario as `Scenario.adjusted` does.

    Keyword Args:
        service_target: The least share of jobs to answer in time, such as 0.8, or `[0.8, {"Email": 0.95}]` by class.
        each_day, interval_floor: By default each service target must hold on each day, and no interval may be more than
            30 points below the lowest of them. False and 0 turn these off.
        answer_within: The time that counts as in time, in seconds or as a length, such as `{"Email": "4h"}` by class.
        max_abandonment: The greatest share of jobs that may abandon.
        max_mean_wait: The longest mean wait, in minutes or as a length such as "30s".
        each_interval: Whether the targets must hold in each interval, and not only overall.
        share_of_days: The share of days on which the targets must hold.
        max_occupancy: The greatest share of their time for which a pool's servers may be busy.
        shrinkage: The share of paid time in which agents are not available.
        shifts: A TOML file with a table for each shift.
        scale_volume, scale_handling: What-if factors on the arrivals still to come, and on the handling times.

    Raises:
        InputError: If a file cannot be read, or is ambiguous. Its `notice.remedies` are the options that settle it.
    """
    check_option("days", days, Annotated[int, between(1, _MOST_DAYS)])
    adjusting = [name for name in Adjustments.names() if name in options and name not in Terms.names()]
    given = Adjustments.of({name: options.pop(name) for name in adjusting})
    targets = Terms.of(options).service_target
    adjustments = given.held_at_every_hour([targets.plain, *targets.named.values()])
    first = None if start is None else _day(start)
    with reporting(progress):
        history = read_history(files, options | {"interval": interval})
        scored, about_score = _score(score, history)
        dates = _dates(history, first, days)
        span = int(history.rows["day"].min()), int(dates[-1])
        user_calendar = UserCalendar.of(holidays, _listed(closed), _listed(open), span, history.options, uplift or ())
        with task("Fitting", 3) as advance:
            demand = DemandForecast.of(history, dates, user_calendar, adjustments.scale_volume or 1)
            advance(1)
            peak_rates = demand.paths.max(axis=0) / np.diff(demand.grid.edges)[:, None]
            advance(1)
            network = fit_network(demand.history, demand.grid, peak_rates, adjustments.limits_losses_or_waits)
    odd = tuple(
        {"date": str(date_of(day)), "arrivals": round(arrivals), "expected": round(expected), "reason": reason}
        for day, arrivals, expected, reason in demand.forecaster.odd
    )
    about_demand = forecast_notices(demand)
    about_plan = [*closed_hours_assumption(demand, network), *routing_assumption(network.text.terms)]
    about_plan += threshold_assumption(demand, network.text.terms)
    notices = (*history.notices, *network.notices, *about_demand, *about_plan, *_about_units(adjustments))
    notices += (*_about_days(given, adjustments), *about_score)
    about_terms = [each for each in network.notices if each.severity == "assumption" or each.topic == QUESTION]
    scenario_notes = [notice.message for notice in (*about_demand, *about_terms, *about_plan)]
    return Forecast(odd, notices, demand, network, scenario_notes, adjustments, scored, score)


def _score(path: str | PathLike[str] | None, history: History) -> tuple[Score | None, list[Notice]]:
    if path is None:
        return None, []
    if not isinstance(path, str | PathLike):
        raise bad_option("score", f"must be the path of a saved forecast, not a {type(path).__name__}")
    return score_forecast(read_saved_forecast(path, history.options), history)


def _about_days(given: Adjustments, adjustments: Adjustments) -> Iterator[Notice]:
    """Yield the assumption that a service target holds on each day and above a floor, and say how to drop it."""
    added: dict[str, Option] = {}
    if adjustments.each_day and given.each_day is None:
        added["hold on each day"] = Option("each_day", False)
    if adjustments.interval_floor and given.interval_floor is None:
        added[f"leave no interval below {100 * adjustments.interval_floor:g}%"] = Option("interval_floor", 0)
    if options := list(added.values()):
        message = f"The service target must {' and '.join(added)}; use {spelt(options)} to turn that off."
        yield Notice("every_hour", message, "assumption", remedies=options)


def _dates(history: History, first: int | None, days: int) -> Ints:
    """Return the days to forecast, which by default follow the history."""
    earliest, latest = (int(day) for day in history.rows["day"].agg(["min", "max"]))
    first = latest + 1 if first is None else first
    if not earliest < first <= latest + 2 * _MOST_DAYS:
        span = f"the history runs from {date_of(earliest)} to {date_of(latest)}"
        raise bad_option("start", f"must be after the first day, and within two years of the last; {span}")
    return first + np.arange(days)


def _about_units(adjustments: Adjustments) -> list[Notice]:
    """Return a notice if the longest mean wait has no unit, since seconds may have been meant."""
    wait = adjustments.max_mean_wait
    if not str(wait)[-1].isdigit():
        return []
    given, remedy = Option("max_mean_wait", wait), Option("max_mean_wait", f"{wait}s")
    return [Notice("wait_in_minutes", f"{given} is in minutes. For seconds, write {remedy}.", remedies=[remedy])]


def _day(start: str | datetime.date) -> int:
    return day_of(f"{start:%Y-%m-%d}" if isinstance(start, datetime.date) else start, Option("start"))


def _listed(dates: Any) -> list[str]:
    return [str(each) for each in (dates if isinstance(dates, list | tuple) else [dates]) if each]
