"""The folder that `run` writes: the page, the JSON, the staffed scenario, the tables and the workbook."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from psfm_sim.common.files import check_output, remove_outdated, write_together
from psfm_sim.common.formats import csv_text, strict_json
from psfm_sim.model.schema.document import text_of
from psfm_sim.optimise.plan import staffing_table
from psfm_sim.report.contents import ReportContents
from psfm_sim.report.notices import all_notices
from psfm_sim.report.workbook import plan_workbook
from psfm_sim.study.frames import with_intervals

if TYPE_CHECKING:
    import pandas as pd

_TABLES = ("staffing", "costs", "classes", "pools", "replications", "paths", "sensitivity", "shifts", "routing")
_FILES = ("report.html", "summary.json", "plan.toml", "plan.xlsx", *(f"{name}.csv" for name in _TABLES))


def check_folder(folder: str | PathLike[str], *inputs: str | PathLike[str]) -> None:
    """Refuse a folder that cannot be written, or in which a report would replace one of the inputs."""
    for name in _FILES:
        check_output(Path(folder, name), inputs)


def write_folder(contents: ReportContents, folder: str | PathLike[str]) -> dict[str, Path]:
    """Write all the files or none, remove any that only an earlier report had, and return where each went."""
    from psfm_sim.report.page import render  # matplotlib is slow to import

    system, tables = contents.sample.system, _tables(contents)
    check_folder(folder, system.source)
    files: dict[str, str | bytes] = {"report.html": render(contents), "summary.json": strict_json(contents.to_dict())}
    files |= {f"{name}.csv": csv_text(table) for name, table in tables.items()}
    files["plan.toml"] = text_of(system, Path(folder, "plan.toml"))
    if contents.intervals:
        notices = all_notices(contents.plan, contents.simulation, contents.review, only=contents.policy)
        warnings = [notice.message for notice in notices]
        files["plan.xlsx"] = plan_workbook(contents.intervals, contents.review, warnings, tables.get("routing"))
    had_report = Path(folder, "report.html").exists() and Path(folder, "summary.json").exists()
    written = write_together({Path(folder, name): content for name, content in files.items()})
    remove_outdated(Path(folder, name) for name in _FILES if had_report and name not in files)
    return dict(zip(files, written, strict=True))


def _tables(contents: ReportContents) -> dict[str, "pd.DataFrame"]:
    plan, simulation = contents.plan, contents.simulation
    tables = {
        "staffing": staffing_table(contents.sample.system, plan.planned if plan else ()),
        "costs": simulation.cost_table(),
        "classes": simulation.class_table(),
        "pools": simulation.pool_table(),
        "replications": simulation.replication_table(),
        "paths": contents.paths,
        "sensitivity": with_intervals(variation._asdict() for variation in contents.sensitivity),
    }
    if plan and plan.shifts:
        tables["shifts"] = plan.shift_table()
    if plan and plan.rule:
        tables["routing"] = plan.rule_table()
    return tables
