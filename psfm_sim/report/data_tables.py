"""A fit and a backtest as tables of text."""

from psfm_sim.data.estimates import ClassFit
from psfm_sim.data.fitting import Fit
from psfm_sim.report.tables import Table, number


def fit(result: Fit) -> list[Table | str]:
    columns = [
        Table(f"Columns of {name}", ["Taken for", "Column"], [list(pair) for pair in used.items()], "--column ROLE=NAME changes one.", 2)
        for name, used in result.columns.items()
    ]
    rows = [["Read", f"{result.rows['read']:,}"], ["Used", f"{result.rows['used']:,}"]]
    rows += [[f"Skipped: {reason}", f"{count:,}"] for reason, count in result.rows["skipped"].items()]
    header = ["Class", "Arrivals", "Service (s)", "Law", "Distance", "Patience (s)"]
    note = "Distance is the Kolmogorov–Smirnov distance of the best formula from the data. Patience allows for censoring."
    classes = Table(f"Classes, over {result.days} days", header, [_row(*item) for item in result.classes.items()], note)
    lines = [*(f"Assumed: {line}" for line in result.assumed), *(f"Note: {line}" for line in result.notes)]
    return [*columns, Table("Rows", ["", "Rows"], rows), classes, f"Pools: {', '.join(result.scenario.servers)}", *lines]


def _row(name: str, found: ClassFit) -> list[str]:
    law = found._law
    service = number(found.mean_service_seconds) + " (assumed)" * ("handling_time" in found.assumed)
    patience = number(found.mean_patience_seconds) + " (assumed)" * ("patience" in found.assumed)
    distance = f"{law.misfit.get(law.name, min(law.misfit.values())):.3f}" if law.misfit else ""
    return [name, f"{found.arrivals:,}", service, law.name + (f", cv {law.cv:.2f}" if law.cv else ""), distance, patience]
