"""A fit and a backtest as tables of text."""

import math

from psfm_sim.data.fitting.estimates import ClassFit
from psfm_sim.evaluate.backtesting import Backtest
from psfm_sim.evaluate.calibration import Calibration
from psfm_sim.evaluate.fitting import Fit
from psfm_sim.report.tables import CUT_SHORT, Table, number
from psfm_sim.study.statistics.estimates import Estimate


def fit(result: Fit) -> list[Table | str]:
    columns = [
        Table(
            f"Columns of {name}",
            ["Taken for", "Column"],
            [list(pair) for pair in used.items()],
            f"Read as {result.layouts[name]}. --column ROLE=NAME changes a column.",
            2,
        )
        for name, used in result.columns.items()
    ]
    rows = [["Read", f"{result.rows['read']:,}"], ["Used", f"{result.rows['used']:,}"]]
    rows += [[f"Skipped: {reason}", f"{count:,}"] for reason, count in result.rows["skipped"].items()]
    header = ["Class", "Arrivals", "Abandoned", "Service (s)", "Law", "Distance", "Patience (s)"]
    note = (
        "Distance is the Kolmogorov–Smirnov distance of the best formula from the data. Patience allows for censoring."
    )
    classes = Table(f"Classes, over {result.days} days", header, [_row(*item) for item in result.classes.items()], note)
    lines = [*(f"Assumed: {line}" for line in result.assumed), *(f"Note: {line}" for line in result.notes)]
    return [
        *columns,
        Table("Rows", ["", "Rows"], rows),
        classes,
        f"Pools: {', '.join(result.scenario.servers)}",
        *(_calibration(result.calibration) if result.calibration else []),
        *lines,
    ]


def _calibration(found: Calibration) -> list[Table | str]:
    log, model = found.log, found.model
    rows = [
        ["Abandonment", f"{log['abandonment']:.1%}", f"{model['abandonment']:%}"],
        ["Mean wait (s)", number(round(log["mean_wait"], 1)), f"{model['mean_wait']}"],
        ["Answered in 20 s", f"{log['service_level']:.1%}", f"{model['service_level']:%}"],
    ]
    note = (
        f"The real arrivals of {found.days} days, replayed under fcfs with the {found.agent_hours:,.1f} agent-hours "
        f"a day that the log shows. Agents were also away from waiting callers for {found.away:.0%} of their time; a "
        "plan needs `shrinkage` for that. ± is a 95% interval."
    )
    table = Table("The model against the log", ["", "Log", "Model"], rows, note)
    return [table, f"Warning: {found.warning}"] if found.warning else [table]


def _row(name: str, found: ClassFit) -> list[str]:
    figures = found.to_dict()
    law, cv, misfit = figures["service_law"], figures["service_cv"], figures["service_misfit"]
    service = number(found.mean_service_seconds) + " (assumed)" * ("handling_time" in found.assumed)
    patience = number(found.mean_patience_seconds) if math.isfinite(found.mean_patience_seconds) else "unlimited"
    patience += " (assumed)" * ("patience" in found.assumed)
    distance = f"{misfit.get(law, min(misfit.values())):.3f}" if misfit else ""
    return [
        name,
        f"{found.arrivals:,}",
        f"{found.abandoned:,} ({found.abandoned / max(found.visits, 1):.1%})",
        service,
        law + (f", cv {cv:.2f}" if cv else ""),
        distance,
        patience,
    ]


def backtest(result: Backtest) -> list[Table | str]:
    def row(figures: dict[str, Estimate], sign: str = "") -> list[str]:
        return [
            format(value, sign + "%" * (name in ("abandonment", "service_level"))) for name, value in figures.items()
        ]

    header = ["Method", "Cost a day", "Wages a day", "Abandonment", "Service level", "Wages at the target"]
    note = (
        f"{result.test_days} days, after the first {result.fit.days}, were each forecast from all before. The last "
        "column moves each plan to exactly the service target, and pays overtime. ± is a 95% interval over the days."
    )
    note += f" {result.skipped_days} more had missing intervals or no calls." * bool(result.skipped_days)
    note += CUT_SHORT * result.cut_short
    tables = [Table("Backtest", header, [[method, *row(figures)] for method, figures in result.results.items()], note)]
    for rival, ours in result.differences.items():
        rows = [[method, *row(figures, "+")] for method, figures in ours.items()]
        tables.append(Table(f"Less {rival}, paired by day", header, rows))
    rows = [[f"The {name}", *row(figures, "+")] for name, figures in result.sources.items()]
    note = (
        "The first is erlang-a less the same on weekday means. The second is our plan less that for the point forecast."
    )
    tables.append(Table("Where the difference comes from", header, rows, note))
    return [*tables, *(f"Assumed: {line}" for line in result.fit.assumed)]
