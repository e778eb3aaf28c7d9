"""The weak spots of a staffed scenario, as text."""

from psfm_sim.model.system import System
from psfm_sim.optimise.plan_review import Review, callers_text
from psfm_sim.report.text import Table

_MOST_ROWS = 8


def headline(review: Review) -> str:
    """Return a sentence that says how many weak spots there are, and how many callers they affect."""
    count, late = len(review.findings), sum(finding.diagnosis.late for finding in review.findings)
    stretches = "one stretch" if count == 1 else f"{count:,} stretches"
    return (
        f"Weak spots: in {stretches} a class is more than 30 points below its target, and about {callers_text(late)} "
        "callers are not answered in time there."
    )


def table(review: Review, system: System) -> Table:
    rows = [
        [
            found.spot.job_class,
            system.span(found.spot.start, found.spot.end).removeprefix("from "),
            f"{found.detail[0].upper()}{found.detail[1:]}. {remedy}",
            callers_text(found.spot.arrived),
            callers_text(found.late),
            f"{found.spot.service_level:%}",
            f"{found.target:.0%}",
        ]
        for found, remedy, _ in review.findings[:_MOST_ROWS]
    ]
    header = ["Class", "When", "Cause and remedy", "Callers", "Not in time", "Service level", "Target"]
    more = len(review.findings) - len(rows)
    note = "Counts are means for one run." + f" summary.json has {more:,} more." * bool(more)
    return Table("Weak spots, worst first", header, rows, note, labels=3, prose=2)
