"""A benchmark as a table, and as a chart in text."""

import numpy as np

from psfm_sim.api.benchmark import Benchmark, CaseResult
from psfm_sim.report.text import Table, number
from psfm_sim.study.statistics.estimates import Estimate
from psfm_sim.validation.benchmark_scores import Score

_WIDTH = 5  # characters from one tick to the next
_TICKS = (0, 1, 3, 10, 30, 100, 300)  # percentages, which are drawn evenly spaced


def overview(result: Benchmark) -> list[Table | str]:
    rows, notes = [], []
    for case in result.cases:
        for place, score in enumerate(case.results):
            known = "" if case.best_known is None else f"{case.best_known:g}"
            name, source, known = ("", "", "") if place else (case.name, case.source, known)
            rows.append([name, source, score.policy, known, *_figures(case, score)])
            notes += [f"Note: {case.name}, under {score.policy}: {warning}" for warning in score.warnings]
    header = ["Case", "Source", "Policy", "Best known", "Cost rate", "Above it"]
    note = "Operating cost per time unit. ± is a 95% interval; a figure without one is exact."
    return [Table("Published networks", header, rows, note, labels=3), *_chart(result), *notes]


def _figures(case: CaseResult, score: Score) -> tuple[str, str]:
    gap = case.gap(score)
    if score.method == "exact":
        return number(score.cost_rate.mean), "" if gap is None else f"{round(gap.mean, 3) + 0.0:+.1%}"
    return f"{score.cost_rate}", "" if gap is None else f"{gap:+.1%}"


def _chart(result: Benchmark) -> list[Table]:
    rows = [
        [case.name * (place == 0), score.policy, _bar(gap)]
        for case in result.cases
        for place, score in enumerate(case.results)
        if (gap := case.gap(score))
    ]
    axis = "".join(f"{tick:<{_WIDTH}}" for tick in _TICKS).rstrip() + "%"
    note = "The bar reaches the low end of the interval, and the line its high end."
    return [Table("Above the best known", ["Case", "Policy", axis], rows, note, labels=3)] if rows else []


def _bar(gap: Estimate) -> str:
    """Return a bar of # up to the low end of the gap's interval, followed by - up to its high end."""
    places = np.arange(len(_TICKS)) * _WIDTH
    ends = np.nan_to_num([gap.low, gap.high], nan=gap.mean)
    low, high = np.interp(100 * ends, _TICKS, places).round().astype(int)
    return "|" + "#" * low + "-" * (high - low)
