"""A policy's tunable options, as a point that a search can move."""

import math
from typing import Any, NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats
from psfm_sim.common.errors import InputError
from psfm_sim.control.lookup import PolicyLike, Reference, build_policy, parse_reference
from psfm_sim.control.policy import Policy, Tunable
from psfm_sim.model.system import System

FURTHEST = 20  # the most steps that an option may move from its starting value


class Candidate(NamedTuple):
    """A policy, and how to name it in a file."""

    reference: Reference
    policy: Policy


def candidate(text: str, system: System) -> Candidate:
    reference = parse_reference(text, system)
    return Candidate(reference, build_policy(reference, text))


class TunableSpace:
    """The policies that tuning can reach. A point gives each tunable's distance from its starting value, in steps."""

    def __init__(self, policy: PolicyLike, system: System) -> None:
        if not isinstance(policy, str):
            raise InputError("tuning builds the policy many times, so give its name or `file.py:Class`, not an object")
        self._text, self.start = policy, candidate(policy, system)
        self.tunables = self.start.policy.tunables(system.network)

    def require_some(self) -> None:
        """Raise an InputError if the policy has no tunable options."""
        if not self.tunables:
            raise InputError(f"policy {self._text!r} has nothing to tune; try psfm-plus, weights or threshold")

    def at(self, point: Floats) -> Candidate:
        """Return the policy at a point."""
        if not point.any():
            return self.start
        reference = self.start.reference
        options = reference.options | self._options(point)
        return Candidate(reference._replace(options=options), type(self.start.policy)(**options))

    def _options(self, point: Floats) -> dict[str, Any]:
        options: dict[str, Any] = {}
        for tunable, move in zip(self.tunables, np.clip(point, -FURTHEST, FURTHEST).tolist(), strict=False):
            if tunable.key is None:
                options[tunable.option] = _value(tunable, move)
            else:
                options.setdefault(tunable.option, self._given_table(tunable.option))[tunable.key] = _value(
                    tunable, move
                )
        return options

    def _given_table(self, option: str) -> dict[str, Any]:
        given = self.start.reference.options.get(option)
        return dict(given) if isinstance(given, dict) else {}


def _value(tunable: Tunable, move: float) -> float:
    value = tunable.start * math.exp(tunable.step * move) if tunable.multiply else tunable.start + tunable.step * move
    return round(max(value, tunable.least)) if tunable.whole else float(f"{max(value, tunable.least):.4g}")
