"""`chart_style`: the style of the report's charts, for use in other figures."""

from contextlib import AbstractContextManager

from psfm_sim.report.charts.style import house_style


def chart_style() -> AbstractContextManager[None]:
    """Return a context manager in which matplotlib uses the report's style. Draw and save the figure inside it."""
    return house_style()
