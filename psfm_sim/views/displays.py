"""Each result as HTML for a notebook, made of the tables that its command prints."""

from typing import Any

from psfm_sim.analytic.bounds.best import LowerBound
from psfm_sim.analytic.long_run_cost import ExactCost
from psfm_sim.api.allocate import Allocation
from psfm_sim.api.backtest import Backtest
from psfm_sim.api.benchmark import Benchmark
from psfm_sim.api.check_policy import PolicyCheck
from psfm_sim.api.fit import Fit
from psfm_sim.api.forecast_result import Forecast
from psfm_sim.api.run_result import Report, contents_of
from psfm_sim.api.skills import CrossTraining
from psfm_sim.api.tune import Tuned
from psfm_sim.api.what_if import WhatIf
from psfm_sim.fluid.transient import Transient
from psfm_sim.optimise.plan import StaffingPlan
from psfm_sim.report import plan_tables, simulation_tables
from psfm_sim.report.headline import headline_lines
from psfm_sim.report.notices import all_notices, messages
from psfm_sim.report.sweep_tables import sweep_table
from psfm_sim.report.templates import rendered
from psfm_sim.report.text import Table, number
from psfm_sim.study.results import PolicyResult, Simulation
from psfm_sim.study.sweeps.summary import SweptCells
from psfm_sim.views.summaries import summary
from psfm_sim.views.tables import allocate, backtest, benchmark, bound, fit, forecast, skills, tune, what_if


def html(result: Any) -> str:
    return rendered("display.html", parts=_parts(result))


def _parts(result: Any) -> list[Any]:
    match result:
        case Simulation():
            tables = [
                simulation_tables.ranking(result),
                simulation_tables.costs(result),
                simulation_tables.service_levels(result),
            ]
            return [*tables, *messages(all_notices(None, result)), simulation_tables.method(result)]
        case PolicyResult():
            return [summary(result), simulation_tables.classes(result), *messages(result.notices)]
        case StaffingPlan():
            return [*plan_tables.overview(result), *messages(all_notices(result))]
        case Report():
            contents = contents_of(result)
            lines = headline_lines(contents.plan, contents.simulation, contents.policy, contents.review)
            return [*lines, *messages(result.notices), simulation_tables.ranking(result.simulation)]
        case SweptCells():
            return [sweep_table(result), *(notice.message for notice in result.notices)]
        case Tuned():
            return [tune.tuning(result)]
        case CrossTraining():
            return skills.skills_tables(result)
        case WhatIf():
            return what_if.what_if_tables(result)
        case Benchmark():
            return benchmark.overview(result, charted=False)
        case LowerBound():
            return bound.bound_tables(result)
        case ExactCost():
            return [summary(result), _mean_queues(result.queue)]
        case Allocation():
            return allocate.allocation(result, "time unit")
        case Transient():
            names = result.scenario.network.classes
            return [summary(result), _mean_queues(dict(zip(names, result.queue.mean(axis=0), strict=True)))]
        case Fit():
            return fit.fit_tables(result)
        case Forecast():
            return forecast.forecast_tables(result)
        case Backtest():
            return backtest.backtest_tables(result)
        case PolicyCheck():
            return [summary(result), *result.passed, *result.skipped]
    raise TypeError(type(result).__name__)


def _mean_queues(queues: dict[str, float]) -> Table:
    return Table("Queues", ["Class", "Mean jobs waiting"], [[name, number(mean)] for name, mean in queues.items()])
