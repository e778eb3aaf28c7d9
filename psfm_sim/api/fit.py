"""`fit`: from logs or interval counts to a scenario, and to a check of it against the log."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from psfm_sim.common.files import check_output, write_atomically
from psfm_sim.common.threads import on_one_thread
from psfm_sim.data.fitting.duty import shows_duty
from psfm_sim.data.fitting.estimates import ClassFit
from psfm_sim.data.fitting.fit import Model, fit_model, read_history
from psfm_sim.data.tables.reading import Source
from psfm_sim.model.schema.scenario import Scenario

if TYPE_CHECKING:
    from psfm_sim.validation.calibration import Calibration


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted scenario, and how it was reached.

    Attributes:
        text: The commented scenario file.
        rows: How many were `read`, `used` and, by reason, `skipped`.
        columns: For each file, the heading that was taken for each role.
        layouts: For each file, the export that was recognised, or else what its rows are.
        assumed: What the files could not tell, each with the flag that sets it.
        notes: Anything else that the user should know.
    """

    scenario: Scenario
    text: str = field(repr=False)
    days: int
    rows: dict[str, Any]
    classes: dict[str, ClassFit]
    columns: dict[str, dict[str, str]]
    assumed: tuple[str, ...]
    notes: tuple[str, ...]
    layouts: dict[str, str]
    _inputs: list[str | PathLike[str]] = field(repr=False)
    _to_replay: Model | None = field(repr=False)

    @classmethod
    def of(cls, model: Model) -> Self:
        history = model.history
        files = list(zip(history.sources, history.files, strict=True))
        skipped = dict(sorted((+history.skipped).items()))
        return cls(
            scenario=model.scenario,
            text=model.text,
            days=len(model.grid.days),
            rows={"read": history.used + sum(skipped.values()), "used": history.used, "skipped": skipped},
            classes=model.classes,
            columns={name: file.columns for name, file in files},
            assumed=tuple(model.assumed),
            notes=(*history.notes, *model.notes),
            layouts={name: file.description for name, file in files},
            _inputs=[*history.sources, *filter(None, [history.options.shape])],
            _to_replay=model if shows_duty(history.rows) else None,
        )

    @cached_property
    def calibration(self) -> "Calibration | None":
        """The log's service beside the model's, if the log shows who was on duty. It is simulated when first read."""
        if self._to_replay is None:
            return None
        from psfm_sim.validation.calibration import calibrate

        return calibrate(self._to_replay)

    def to_dict(self) -> dict[str, Any]:
        """What `psfm fit --json` prints."""
        classes = {name: found.to_dict() for name, found in self.classes.items()}
        words: dict[str, Any] = {"columns": self.columns, "assumed": list(self.assumed), "notes": list(self.notes)}
        words |= {"layouts": self.layouts, "calibration": self.calibration and self.calibration.to_dict()}
        return {"days": self.days, "rows": self.rows, "classes": classes, "pools": list(self.scenario.servers), **words}

    def table(self) -> pd.DataFrame:
        """One row for each class."""
        return pd.DataFrame([{"class": name, **found.to_dict()} for name, found in self.classes.items()])

    def save(self, path: str | PathLike[str]) -> None:
        check_output(path, self._inputs)
        write_atomically(path, self.text)


@on_one_thread
def fit(sources: Source | Sequence[Source], **options: Any) -> Fit:
    """Fit a scenario to call logs, interval counts or event logs.

    Args:
        sources: A path or a DataFrame, or several of one kind.
        options: The flags of `psfm fit`, such as `weekdays="mon-fri"`, `wage=24` or `columns={"class": "Skill"}`.
    """
    history = read_history(sources, options)
    return Fit.of(fit_model(history, history.grid()))
