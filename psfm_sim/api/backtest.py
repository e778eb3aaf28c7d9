"""`backtest`: plan on earlier days, and replay the arrivals of later ones."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from psfm_sim.api.fit import Fit
from psfm_sim.api.workers import Workers, following, working
from psfm_sim.common.errors import InputError
from psfm_sim.common.option_checks import Seed, between, check_option
from psfm_sim.common.options import Option
from psfm_sim.common.progress import Progress, task
from psfm_sim.common.threads import on_one_thread
from psfm_sim.data.fitting.fit import fit_model, read_history
from psfm_sim.data.forecasting.forecaster import UserCalendar
from psfm_sim.data.tables.reading import Source
from psfm_sim.model.schema.loading import system_of
from psfm_sim.optimise.planning import PlanRequest
from psfm_sim.study import frames
from psfm_sim.study.request import check_size
from psfm_sim.study.statistics.estimates import Estimate
from psfm_sim.study.statistics.intervals import mean_of
from psfm_sim.validation.backtest_days import first_test_day, is_complete
from psfm_sim.validation.backtest_scores import MEASURES, Day, Trial
from psfm_sim.validation.backtest_staffing import ON_THE_MEAN, SPREADSHEET, DayPlanner

_Target = Annotated[float, Field(gt=0, lt=1, description="between 0 and 1")]
_Minutes = Annotated[float, Field(ge=1, allow_inf_nan=False, description="at least 1 minute")]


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
    workers: Workers | int | None = None,
    progress: Progress | bool = False,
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
    check_option("replications", replications, Annotated[int, between(1, 10_000)])
    check_option("seed", seed, Seed)
    check_option("service_target", service_target, _Target)
    check_option("staffing_interval", staffing_interval, _Minutes)
    history = read_history(sources, options | {"redials": "ignore"})
    grid = history.grid()
    early = grid.days < first_test_day(history, grid.days, train, test_from)
    if (tested := ~early & is_complete(grid, early)).sum() < 2:
        remedies = Option("train"), Option("missing", "zero")
        message = f"fewer than 2 later days have every interval; lower {remedies[0]}, or give {remedies[1]}"
        raise InputError(message, topic="too_few_days", value=int(tested.sum()), limit=2, remedies=remedies)
    model = fit_model(history.on(grid.days[early]), grid.on(early))
    check_size(system_of(model.scenario))
    count = int(tested.sum())
    search = PlanRequest(staffing_interval, True, budget=budget / count, time_limit=time_limit and time_limit / count)
    search = replace(search, refine=refine or tune, tune=tune, seed=seed)
    user_calendar = UserCalendar.of(holidays, (), (), (grid.days[0], grid.days[-1]), history.options)
    days: dict[str, list[Day]] = {}
    with working(workers, None, progress) as runner, task("Backtesting", count) as advance:
        planner = DayPlanner(history, grid, model, user_calendar, search, service_target, runner)
        for number in grid.days[tested].tolist():
            for method, day in planner.staffings(number):
                days.setdefault(method, []).append(day)
            advance(1)
    trials = {}
    with following(progress), task("Replaying", len(days)) as advance:
        for method, own in days.items():
            trials[method] = Trial(own, service_target, replications, seed)
            advance(1)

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
