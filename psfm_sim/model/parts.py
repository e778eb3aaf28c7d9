"""The classes, pools and activities of a scenario, as the file states them."""

from typing import Self

from pydantic import Field, model_validator

from psfm_sim.model.durations import Duration
from psfm_sim.model.spec import KeyProblem, NonNegative, Number, Probability, Spec, Text
from psfm_sim.model.staffing import Servers

ROUNDING = 1e-9  # probabilities that sum to within this of 1 sum to 1


class JobClass(Spec):
    """A class of jobs, with its own FIFO buffer."""

    patience: Duration | None = None
    abandon_cost: NonNegative = 0.0
    block_cost: NonNegative | None = None
    holding_cost: NonNegative = 0.0
    answer_within: NonNegative | None = None
    service_target: Probability | None = None


class Pool(Spec):
    """Identical servers. Without `servers`, the pool is planned."""

    cost: NonNegative = 0.0
    servers: Servers | None = None


class Activity(Spec):
    """One way for a pool to serve a class."""

    job_class: Text = Field(alias="class")
    pool: Text
    service: Duration
    next: dict[Text, Probability] = Field(default_factory=dict)
    cost_rate: Number = 0.0
    completion_cost: Number = 0.0

    @model_validator(mode="after")
    def _probabilities_fit(self) -> Self:
        if (total := sum(self.next.values())) > 1 + ROUNDING:
            raise KeyProblem(("next",), f"the probabilities sum to {total:.10g}; they must sum to at most 1")
        return self
