"""Finding the header among a table's first rows."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from psfm_sim.data.options import FitOptions
from psfm_sim.data.tables.headings import recognise, tidy

LINES_SEARCHED = 60
_STAMP = re.compile(r"\d[-/.]\w+[-/.]\d|\d:\d\d|^1\d{9}")


class Header(NamedTuple):
    """A candidate for the header. `place` is the index of its row, or −1 if the table has no header."""

    score: float
    place: int


def find_header(rows: Sequence[Sequence[str]], options: FitOptions) -> Header:
    """Return the row that looks most like a header.

    A row is taken for data if it has a date or a time in the same column as a neighbouring row.
    """
    widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
    stamped = [{place for place, cell in enumerate(row[:200]) if _STAMP.search(cell[:500])} for row in rows]
    found, filled = [Header(0, 0)], [place for place, width in enumerate(widths) if width]
    for turn, place in enumerate(filled):
        if 2 * widths[place] < max(widths[place : place + 4]):
            continue
        below = stamped[filled[turn + 1]] if turn + 1 < len(filled) else set()
        above = stamped[filled[turn - 1]] if turn else set()
        score, width = _score(rows[place], options), min(widths[place], 50)
        if stamped[place] & (below or above):
            found.append(Header(0.004 * width, -1))
        elif score or not any(header.place < 0 for header in found):
            found.append(Header(score + 0.01 * width, place))
    return max(found, key=lambda header: header.score)


def numbered(width: int) -> list[str]:
    """Return the headings #1, #2 and so on, for a table that has none."""
    return [f"#{place + 1}" for place in range(width)]


def _score(cells: Sequence[str], options: FitOptions) -> float:
    named = {tidy(name).casefold() for name in options.columns.values() if name}
    roles = {found[0] for cell in cells[:200] if (found := recognise(cell))}
    given = sum(tidy(cell).casefold() in named for cell in cells)
    return len(roles) + 2 * bool(roles & {"time", "date"}) + 3 * given
