"""Each result in one line, for its `repr`."""

from textwrap import shorten
from typing import Any

from psfm_sim.analytic.bounds.best import LowerBound
from psfm_sim.analytic.long_run_cost import ExactCost
from psfm_sim.api.allocate import Allocation
from psfm_sim.api.backtest import Backtest
from psfm_sim.api.benchmark import Benchmark
from psfm_sim.api.check_policy import PolicyCheck
from psfm_sim.api.fit import Fit
from psfm_sim.api.forecast_result import Forecast, demand_of
from psfm_sim.api.run_result import Report, contents_of
from psfm_sim.api.skills import CrossTraining
from psfm_sim.api.tune import Tuned
from psfm_sim.api.what_if import WhatIf
from psfm_sim.fluid.transient import Transient
from psfm_sim.optimise.plan import StaffingPlan
from psfm_sim.report.text import number
from psfm_sim.study.results import PolicyResult, Simulation
from psfm_sim.study.sweeps.summary import SweptCells

_LONGEST = 180


def summary(result: Any) -> str:
    return shorten(_summary(result), _LONGEST, placeholder=" ...")


def _summary(result: Any) -> str:
    match result:
        case Simulation():
            costs = ", ".join(f"{each.policy} {each.cost}" for each in result.ranking)
            return f"{result.scenario.name}, {_count(result.replications, 'replication')}; cost {costs}"
        case PolicyResult():
            return f"{result.policy}, cost {result.cost}, service level {result.overall.service_level:%}"
        case StaffingPlan():
            verdict = "" if not result.refinement else ", confirmed" if result.refinement.confirmed else ", unconfirmed"
            return (
                f"{result.scenario.name}, {_count(result.total_heads, 'head')}, wages {number(result.wages)}{verdict}"
            )
        case Report():
            return f"{result.simulation.scenario.name} under {_summary(result.simulation[contents_of(result).policy])}"
        case SweptCells():
            failed = f", {count} failed" if (count := sum(bool(cell.error) for cell in result.cells)) else ""
            cells = f"{_count(len(result.cells), 'cell')}{failed}"
            return f"{result.name}, {cells}; by {', '.join(result.varied)}; under {', '.join(result.policies)}"
        case Tuned():
            return f"{result.name}, operating cost {result.cost_after}, gain {result.gain}"
        case CrossTraining():
            best = result.candidates[0]
            return f"{best.pool} learns {best.job_class}, gain {best.gain} in {result.measure.replace('_', ' ')}"
        case WhatIf():
            return f"service level {result.overall[0].change:+%}, cost {result.overall[-1].change:+}"
        case Benchmark():
            policies = ", ".join(score.policy for score in result.cases[0].results)
            return f"{_count(len(result.cases), 'case')} under {policies}"
        case LowerBound():
            return (
                f"operating cost {number(result.operating_cost)}, rate {number(result.cost_rate)}, by {result.method}"
            )
        case ExactCost():
            return f"cost rate {result.cost_rate:.6g}, from {_count(result.states, 'state')}"
        case Allocation():
            return f"at time {result.time:g}, cost rate {number(result.cost_rate)}"
        case Transient():
            return f"{result.scenario.name}, cost {number(result.cost)}, {_count(len(result.queue), 'period')}"
        case Fit():
            return f"{_count(result.days, 'day')}, {_count(result.rows['used'], 'row')}; {', '.join(result.classes)}"
        case Forecast():
            days, classes = demand_of(result).days, demand_of(result).history.classes
            return f"{_count(len(days), 'day')} from {days[0].astype('M8[D]')}; {', '.join(classes)}"
        case Backtest():
            return f"{_count(result.test_days, 'day')}; {', '.join(result.results)}"
        case PolicyCheck():
            return (
                f"{result.policy} passed on {_count(len(result.passed), 'scenario')}, and skipped {len(result.skipped)}"
            )
    raise TypeError(type(result).__name__)


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)
