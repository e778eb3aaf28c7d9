"""Tables that are laid out for people to read: headers of two rows, and blocks that each have a title."""

import numpy as np

from psfm_sim.data.tables.headings import recognise, tidy
from psfm_sim.data.tables.sheets import SECTION, Sheet


def join_headers(sheet: Sheet) -> None:
    """Prefix repeated headings with the names above them, as when Calls and AHT repeat under Sales and Support."""
    figures = [heading for heading in sheet.headings if recognise(heading)]
    if len(set(figures)) == len(figures) or sum(bool(cell.strip()) for cell in sheet.above) < 2:
        return
    upper, lower = "", list(sheet.headings)
    for place, heading in enumerate(lower):
        upper = "".join(map(tidy, sheet.above[place : place + 1])) or upper
        if lower.count(heading) > 1:
            sheet.headings[place] = f"{upper} {heading}".strip()


def name_blocks(sheet: Sheet) -> None:
    """Add a column of block titles, if the header is repeated under different titles."""
    first, titles = sheet.columns[0], [cell for cell in map(tidy, sheet.above) if cell]
    if len(titles) != 1 or len(sheet.columns) < 2 or first.dtype != object or SECTION in sheet.headings:
        return
    again = np.flatnonzero((first == sheet.headings[0]) & (sheet.columns[1].astype(object) == sheet.headings[1]))
    names, framing = np.full(len(first), titles[0], dtype=object), np.zeros(len(first), bool)
    for row in again[again > 0][:1000]:
        if len(title := [column[row - 1] for column in sheet.columns if column[row - 1] != ""]) == 1:
            names[row - 1 :], framing[row - 1 : row + 1] = tidy(title[0]), True
    if (names != titles[0]).any():
        sheet.skip(framing, "repeated header")
        sheet.headings.append(SECTION)
        sheet.columns.append(names)
