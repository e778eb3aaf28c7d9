"""Reading a report's figures: how many jobs arrived, were served and abandoned, and how long they took."""

import numpy as np

from psfm_sim.common.arrays import Floats
from psfm_sim.common.errors import InputError
from psfm_sim.common.notices import Notice
from psfm_sim.data.exports.columns.fields import Fields
from psfm_sim.data.exports.columns.roles import COUNT_ROLES, DURATIONS
from psfm_sim.data.exports.columns.units import are_totals, check_unit, named_as_totals
from psfm_sim.data.options import column_option, either
from psfm_sim.data.tables import cells
from psfm_sim.data.tables.headings import role_of

FIGURES = (*COUNT_ROLES, "abandon_rate", "service", "talk", "hold", "wrap", "wait", "abandon_wait")


def read_figures(fields: Fields, places: dict[str, int]) -> dict[str, Floats]:
    """Return `count`, `abandoned`, `served`, the mean `service` and the total `wait`, from the given columns."""
    unwanted: tuple[str, ...] = (
        ("talk", "hold", "wrap") if "service" in places else () if "talk" in places else ("hold", "wrap")
    )
    unwanted += ("abandon_rate",) * ("abandoned" in places) + ("abandon_wait",) * ("wait" not in places)
    places = {role: place for role, place in places.items() if role not in unwanted}
    read = {role: fields.numbers_at(place, role, duration=role in DURATIONS) for role, place in places.items()}
    offered, lost, served = _call_counts(fields, read, places)
    service, summed = None, False
    for role in (role for role in ("service", "talk", "hold", "wrap") if role in read):
        totals = are_totals(fields, places[role], read[role], served)
        each = read[role] / np.where(served > 0, served, np.nan) if totals else read[role]
        if service is None:
            check_unit(fields, places[role], each)
            service, summed = each, totals
        else:
            service = service + np.nan_to_num(each)

    def waited(role: str, jobs: Floats) -> Floats:
        stated = named_as_totals(fields, fields.sheet.headings[places[role]])
        return read[role] * (1 if (summed if stated is None else stated) else jobs)

    if "wait" in read and lost.any():
        _require_one_wait(fields, places["wait"], read["wait"])
    wait = None
    if "abandon_wait" in read:
        wait = np.where(served > 0, waited("wait", served), 0) + np.nan_to_num(waited("abandon_wait", lost))
    elif "wait" in read:
        wait = waited("wait", offered)
    found = {"count": offered, "abandoned": lost, "served": served, "service": service, "wait": wait}
    return {name: figures for name, figures in found.items() if figures is not None}


def _require_one_wait(fields: Fields, place: int, waits: Floats) -> None:
    """Raise an error if two columns of waits differ greatly, since estimated patience is proportional to them."""
    if fields.export.name or "wait" in fields.options.columns or fields.options.patience:
        return
    headings = fields.sheet.headings
    for other in fields.free("number", "clock"):
        is_alike = named_as_totals(fields, headings[other]) == named_as_totals(fields, headings[place])
        if is_alike and role_of(headings[other]) == "wait":
            sums = np.nansum(waits), np.nansum(cells.numbers(fields.sheet, other, fields.options, duration=True).values)
            if max(sums) > 3 * min(sums):
                remedies = fields.choices("wait", [place, other])
                raise InputError(
                    f"{headings[place]!r} and {headings[other]!r} both look like waits, but differ greatly; give "
                    f"{either(remedies)}",
                    topic="ambiguous_wait_column",
                    remedies=remedies,
                )


def _call_counts(fields: Fields, read: dict[str, Floats], places: dict[str, int]) -> tuple[Floats, Floats, Floats]:
    """Return the offered, abandoned and served calls, from whichever of them the report has."""
    offered, answered, lost = map(read.get, COUNT_ROLES)
    if "abandon_rate" in read:
        share = _share(fields, places["abandon_rate"], read["abandon_rate"])
        lost = share * offered if offered is not None else read["answered"] * share / np.maximum(1 - share, 0.01)
    if offered is None:
        assert answered is not None
        if lost is None:
            message = "There is no column of offered calls, so handled calls stand in and understate demand."
            fields.sheet.notify(Notice("no_offered_column", message, "warning"))
        offered = answered + (0 if lost is None else np.nan_to_num(lost))
    elif lost is None and answered is not None and np.nansum((offered - answered)[fields.sheet.kept]) > 0:
        message = "There is no column of abandoned calls, so those offered and not handled stand in."
        fields.sheet.notify(Notice("no_abandoned_column", message))
        # Calls that cross into the next interval cancel out in the sum.
        short = np.nan_to_num(offered - answered) * fields.sheet.kept
        lost = np.maximum(short, 0) * short.sum() / np.maximum(short, 0).sum()
    lost = np.minimum(0 if lost is None else np.nan_to_num(lost), offered)
    return offered, lost, offered - lost if answered is None else np.nan_to_num(answered)


def _share(fields: Fields, place: int, figures: Floats) -> Floats:
    """Return a column of shares as fractions, whether it holds fractions or percentages."""
    heading, most = fields.sheet.headings[place], np.nanmax(figures[fields.sheet.kept], initial=0)
    if most > 100:
        remedy = column_option("abandon_rate", "")
        message = f"column {heading!r} is no share, as it reaches {most:g}; leave it out with {remedy}"
        raise InputError(message, topic="not_a_share", value=float(most), limit=100, remedies=[remedy])
    if fields.kinds[place] == "share" or most > 1:
        return figures / 100
    # A spreadsheet stores 5% as 0.05, but a mean above a third is more likely to be in percent.
    scale = 100 if np.nanmean(figures[fields.sheet.kept]) > 1 / 3 else 1
    message = f"In {heading!r}, {most:g} was taken for {most / scale:.2%}."
    fields.sheet.notify(Notice("guessed_share_scale", message, value=float(most / scale)))
    return figures / scale
