"""Progress bars on the terminal."""

from rich.console import Console
from rich.progress import BarColumn, TaskID, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.progress import Progress as Bars

from psfm_sim.common.progress import Progress


class ProgressBars(Progress):
    """Shows a bar on stderr for each task while it runs. Nothing is drawn unless stderr is a terminal."""

    def __init__(self) -> None:
        console, name = Console(stderr=True), TextColumn("{task.description}", markup=False)
        columns = name, BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
        self._bars = Bars(*columns, console=console, transient=True, disable=not console.is_interactive)
        self._running: dict[str, TaskID] = {}

    def report(self, task: str, fraction: float) -> None:
        if task not in self._running:
            self._bars.start()
            self._running[task] = self._bars.add_task(task, total=1)
        self._bars.update(self._running[task], completed=fraction)
        if fraction >= 1:
            self._bars.remove_task(self._running.pop(task))
        if not self._running:
            self._bars.stop()
