"""The style that all charts share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from cycler import cycler

# The palette of Okabe and Ito, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999999", "#F0E442")
INK = "#222222"
MUTED = "#8a8f98"

_SETTINGS: dict[Any, Any] = {
    "axes.edgecolor": MUTED,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9,
    "grid.color": "#e8e9ec",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "savefig.dpi": 130,
    "svg.fonttype": "none",  # the browser draws the text, so any script shows
    "svg.hashsalt": "psfm",
    "text.parse_math": False,  # a name such as $x^$ stays text
    "text.usetex": False,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Apply psfm-sim's style to the matplotlib figures that are drawn and saved inside this context."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]
