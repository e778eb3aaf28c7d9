"""`backtest`: plan on earlier days, and replay the arrivals of later ones."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from psfm_sim.common.arrays import Flags, Ints
from psfm_sim.common.errors import InputError
from psfm_sim.common.threads import on_one_thread
from psfm_sim.data.fitting.denoise import day_kinds
from psfm_sim.data.fitting.fit import fit_model, read_history
from psfm_sim.data.forecasting.forecaster import Diary
from psfm_sim.data.history.calendar import date_of, day_of, weekday_of
from psfm_sim.data.history.history import Grid, History
from psfm_sim.data.tables.reading import Source
from psfm_sim.evaluate.fitting import Fit
from psfm_sim.evaluate.rolling import ON_THE_MEAN, SPREADSHEET, DayPlanner
from psfm_sim.evaluate.trials import MEASURES, Day, Trial
from psfm_sim.model.schema.loading import system_of
from psfm_sim.search.planning import PlanRequest
from psfm_sim.study import frames
from psfm_sim.study.progress import progress_bar
from psfm_sim.study.runner import Runner
from psfm_sim.study.simulation import check_size, require_seed, require_whole
from psfm_sim.study.statistics.estimates import Estimate
from psfm_sim.study.statistics.intervals import mean_of


@dataclass(frozen=True, eq=False)
class Backtest:
    """Ways of staffing, on the same later days. Each day is one observation.

    Attributes:
        fit: To all the earlier days.
        results: For each method, its cost and wages a day, abandonment and service level, and the wages with overtime
            that it would take to achieve the service target exactly.
        differences: For each rival, each of our methods less that rival, paired by day.
        cut_short: Whether `time_limit` stopped any refining.
        sources: What the `forecast` changes, as Erlang A on it less Erlang A on weekday means; and what its
            `distribution` changes, as our plan for that less our plan for its mean.
    """

    fit: Fit
    test_days: int
    skipped_days: int
    results: dict[str, dict[str, Estimate]]
    differences: dict[str, dict[str, dict[str, Estimate]]]
    cut_short: bool = False
    sources: dict[str, dict[str, Estimate]] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """What `psfm backtest --json` prints."""

        def plain(figures: dict[str, Estimate]) -> dict[str, Any]:
            return {name: estimate.to_dict() for name, estimate in figures.items()}

        return {
            "train_days": self.fit.days,
            "test_days": self.test_days,
            "skipped_days": self.skipped_days,
            "cut_short": self.cut_short,
            "rows": self.fit.rows,
            "assumed": list(self.fit.assumed),
            "results": [{"method": method, **plain(figures)} for method, figures in self.results.items()],
            "differences": [
                {"method": method, "baseline": rival, **plain(figures)}
                for rival, ours in self.differences.items()
                for method, figures in ours.items()
            ],
            "sources": {name: plain(figures) for name, figures in self.sources.items()},
        }

    def table(self) -> pd.DataFrame:
        """A row for each method, and then for each difference, whose `baseline` is named."""
        rows = [{"method": method, "baseline": "", **figures} for method, figures in self.results.items()]
        rows += [
            {"method": m, "baseline": rival, **f} for rival, ours in self.differences.items() for m, f in ours.items()
        ]
        rows += [
            {"method": f"the {name}", "baseline": "without it", **figures} for name, figures in self.sources.items()
        ]
        return frames.with_intervals(rows)


@on_one_thread
def backtest(
    sources: Source | Sequence[Source],
    *,
    train: int | None = None,
    test_from: str | None = None,
    staffing_interval: float = 30,
    service_target: float = 0.8,
    holidays: str | None = None,
    refine: bool = False,
    tune: bool = False,
    budget: float = 60,
    time_limit: float | None = None,
    replications: int = 4,
    seed: int = 0,
    progress: bool = False,
    **options: Any,
) -> Backtest:
    """Forecast each later day from all before it, and staff it by our plans, Erlang C and cost-optimal Erlang A.

    Args:
        sources: As for `fit`.
        train: How many days come before the first test. By default those before the last file, or else two thirds.
        test_from: The first day to replay, instead.
        staffing_interval: The minutes between changes of staffing.
        service_target: The share of calls answered in 20 seconds that Erlang C staffs for. Wages are compared there.
        holidays: As for `forecast`.
        refine: Add the interval plan refined by simulation. The days share `budget` and `time_limit`.
        tune: Add that, and a plan that is refined together with the `weights` policy, and replayed under it.
            Each kind of plan gets the whole `budget`.
        replications: Of each day's service times and patience. Its arrivals are the real ones.
        options: Those of `fit`. Redials count as demand, since they are among the arrivals that are replayed.
    """
    require_whole("replications", replications, 1, 10_000)
    require_seed(seed)
    if not (0 < service_target < 1 and staffing_interval >= 1):
        raise InputError("--service-target must be between 0 and 1, and --staffing-interval at least 1 minute")
    history = read_history(sources, options | {"redials": "ignore"})
    grid = history.grid()
    early = grid.days < _first_test_day(history, grid.days, train, test_from)
    if (tested := ~early & _is_whole(grid, early)).sum() < 2:
        raise InputError("fewer than 2 later days have every interval; lower --train, or give --missing zero")
    model = fit_model(history.on(grid.days[early]), grid.on(early))
    check_size(system_of(model.scenario))
    count = int(tested.sum())
    search = PlanRequest(staffing_interval, True, budget=budget / count, time_limit=time_limit and time_limit / count)
    search = replace(search, refine=refine or tune, tune=tune, seed=seed)
    diary = Diary.of(holidays, (), (), (grid.days[0], grid.days[-1]), history.options)
    days: dict[str, list[Day]] = {}
    with Runner() as runner, progress_bar("Backtesting", count, progress) as advance:
        planner = DayPlanner(history, grid, model, diary, search, service_target, runner)
        for number in grid.days[tested].tolist():
            for method, day in planner.staffings(number):
                days.setdefault(method, []).append(day)
            advance(1)
    trials = {method: Trial(own, service_target, replications, seed) for method, own in days.items()}

    def difference(method: str, rival: str) -> dict[str, Estimate]:
        return dict(zip(MEASURES, map(mean_of, trials[method].observations - trials[rival].observations), strict=True))

    ours = [method for method in trials if method.startswith("psfm")]
    return Backtest(
        fit=Fit.of(model),
        test_days=count,
        skipped_days=int((~early & ~tested).sum()),
        results={method: trial.estimates() for method, trial in trials.items()},
        differences={rival: {m: difference(m, rival) for m in ours} for rival in ("erlang-c", "erlang-a")},
        cut_short=planner.cut_short,
        sources={
            "forecast": difference("erlang-a", SPREADSHEET),
            "distribution": difference("psfm, refined" if search.refine else "psfm", ON_THE_MEAN),
        },
    )


def _is_whole(grid: Grid, early: Flags) -> Flags:
    """A day with gaps, or with no calls, has no real arrivals to replay there."""
    kind, usual = day_kinds(grid.on(early))[weekday_of(grid.days)], grid.seen[early].any(axis=0)
    open_when = {value: (grid.seen[early & (kind == value)] > 0).mean(axis=0) > 0.5 for value in np.unique(kind[early])}
    whole = [(seen[open_when.get(value, usual)] > 0.999).all() for seen, value in zip(grid.seen, kind, strict=True)]
    return np.array(whole) & grid.counts.any(axis=(1, 2))


def _first_test_day(history: History, days: Ints, train: int | None, test_from: str | None) -> int:
    if train is not None and test_from is not None:
        raise InputError("give --train or --test-from, not both")
    if test_from is not None:
        train = int(days.searchsorted(day_of(test_from, "--test-from")))
    elif train is None:
        spans = history.rows.groupby("file")["day"].agg(["min", "max"]).sort_values("min")
        apart = 1 < len(spans) <= 3 and spans["max"].iloc[:-1].max() < spans["min"].iloc[-1]
        train = int(days.searchsorted(spans["min"].iloc[-1])) if apart else min(round(2 * len(days) / 3), len(days) - 2)
    if not 1 <= train <= len(days) - 2:
        raise InputError(
            f"the days run from {date_of(days[0])} to {date_of(days[-1])} ({len(days)}), and a backtest needs at "
            "least 1 to fit on and 2 to test on; check --train or --test-from"
        )
    return int(days[train])
