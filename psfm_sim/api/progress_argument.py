"""The handling of the `progress` argument. It is apart from `workers`, so that fitting need not load the engines."""

from contextlib import AbstractContextManager

from psfm_sim.common.progress import Progress, reporting_to


def reporting(progress: Progress | bool) -> AbstractContextManager[None]:
    """Return a context in which work is reported to a `progress` argument. True stands for bars on the terminal."""
    if isinstance(progress, Progress):
        return reporting_to(progress)
    if not progress:
        return reporting_to(None)
    from psfm_sim.report.progress_bars import ProgressBars

    return reporting_to(ProgressBars())
