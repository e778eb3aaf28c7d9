"""`chart_style`: the look of the report's charts, for users' own."""

from contextlib import AbstractContextManager

from psfm_sim.report.charts.style import house_style


def chart_style() -> AbstractContextManager[None]:
    """Return a context in which matplotlib draws as the report does. Draw and save the figure within it."""
    return house_style()
