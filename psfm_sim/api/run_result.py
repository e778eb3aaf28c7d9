"""The result of `run`: a plan and its simulation, and the files that report them."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from psfm_sim.api.plan import Plan
from psfm_sim.common.display import Plotted
from psfm_sim.common.errors import InputError
from psfm_sim.common.notices import Notice
from psfm_sim.report.contents import ReportContents
from psfm_sim.report.folder import write_folder
from psfm_sim.study.results import Simulation
from psfm_sim.study.sensitivity import Variation
from psfm_sim.study.weak_spots import WeakSpot

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Report(Plotted):
    """A plan, and its simulation under one or more policies.

    The report leads with one policy. It is the one that the plan was refined under, or else the cheapest that misses no
    target, or else the cheapest.

    Attributes:
        plan: The staffing plan. It is None if the staffing was given and the fluid model is undefined.
        simulation: The results of every policy with that staffing.
        sensitivity: The changes in cost, service level and abandonment with a few heads more or fewer, under the
            leading policy.
    """

    plan: Plan | None
    simulation: Simulation
    sensitivity: list[Variation]
    _contents: ReportContents = field(repr=False)

    @property
    def weak_spots(self) -> tuple[WeakSpot, ...]:
        """The stretches in which a class's service level is over 30 points below its target, worst first.

        They are measured under the leading policy.
        """
        return self._contents.review.weak_spots

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings and notes on the plan and the simulation, with those that affect the most callers first."""
        return self._contents.notices

    def to_dict(self) -> dict[str, Any]:
        """Return the contents of summary.json: `weak_spots`, `advice`, the simulation's keys, `plan` and more."""
        return self._contents.to_dict()

    def interval_table(self) -> "pd.DataFrame":
        """Return the calls, heads and predicted service of each interval. The scenario needs a `clock`."""
        if not self._contents.intervals:
            raise InputError(f"{self.simulation.scenario.source}: intervals are by the clock, so give it a `clock`")
        return self._contents.intervals.overall.copy()

    def html(self) -> str:
        """Return the report as one HTML page, which needs no other file."""
        from psfm_sim.report.page import render

        return render(self._contents)

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the report's files, and return the path of report.html.

        The files are report.html, summary.json, plan.toml, the CSV tables and, if the scenario has a `clock`,
        plan.xlsx. Either all are written or none is. A file of an earlier report that this one lacks is removed.

        Args:
            folder: The folder to write to. It is created if it does not exist.
        """
        return write_folder(self._contents, folder)["report.html"]


def contents_of(report: Report) -> ReportContents:
    """Return everything that the run found, including the parts that only the front ends show."""
    return report._contents  # noqa: SLF001 - the front ends show more of a report than is public
