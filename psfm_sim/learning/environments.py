"""Gymnasium's two faces on the same episodes: one copy, and many."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium import Env, Space
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from psfm_sim.common import limits
from psfm_sim.common.arrays import Flags, Floats, frozen
from psfm_sim.common.errors import InputError
from psfm_sim.common.option_checks import Seed, check_option
from psfm_sim.control.errors import BrokenRule
from psfm_sim.control.policy import Policy
from psfm_sim.control.scoring import Features, Scorer, checked_actions
from psfm_sim.learning.episodes import Episodes, Outcome
from psfm_sim.model.schema.scenario import Scenario

Info = dict[str, Any]
_MOST_JOBS = 4 * limits.JOBS_PRESENT  # a run is stopped before its room for jobs can double twice more


class _Face:
    """What both environments offer.

    Attributes:
        scenario: With the staffing that is simulated.
        layout: The slices of an observation: `jobs`, `waiting`, `busy`, `servers`, `time` and `rates`.
    """

    np_random: np.random.Generator

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self.scenario, self.layout = Scenario(episodes.system), episodes.layout
        self._next = dict[int, tuple[int, int]]()  # the seed and the replication of each copy's next episode

    def __getstate__(self) -> dict[str, Any]:
        """A copy must be reset before its first step. A policy that uses `layout` can then go to other processes."""
        return vars(self) | {"_next": {}}

    def as_policy(self, function: Callable[[Features], ArrayLike]) -> Policy:
        """The policy that acts as `function` would here, where it takes one observation and returns one action."""
        if not callable(function):
            raise InputError(f"as_policy takes a function from an observation to an action, not {function!r}")
        episodes = self._episodes
        return Scorer(function, episodes.system.network, episodes.interval, episodes.rates)

    def _spaces(self) -> tuple[Space[Any], Space[Any]]:
        """Of one observation, and of one action."""
        layout = self.layout
        high = np.full(layout.rates.stop, _MOST_JOBS, np.float32)
        high[layout.servers] = self._episodes.system.whole_staffing.counts.max(axis=0, initial=1)
        high[layout.time], high[layout.rates] = 1, np.finfo(np.float32).max
        return Box(0, high), Box(-1, 1, self._episodes.no_actions.shape[1:])

    def _begin(self, index: int, seed: int | None = None) -> None:
        if seed is not None:
            self._next[index] = int(seed), 0
        elif index not in self._next:
            self._next[index] = int(self.np_random.integers(2**63)), 0
        seed, number = self._next[index]
        self._episodes.begin(index, seed, number)
        self._next[index] = seed, number + 1

    def _checked(self, actions: Any, rows: tuple[int, ...]) -> Floats:
        episodes = self._episodes
        if len(self._next) < episodes.count:
            raise ResetNeeded("call reset before step")
        try:
            return checked_actions(actions, rows, len(episodes.system.network.activities), episodes.admissions)
        except BrokenRule as error:
            raise InputError(str(error)) from None


class Environment(_Face, Env[Features, Features]):
    """One copy. After `reset(seed=s)` its episodes are the replications 0, 1, ... of that seed."""

    def __init__(self, episodes: Episodes) -> None:
        super().__init__(episodes)
        self.observation_space, self.action_space = self._spaces()

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Features, Info]:
        _check_reset([seed], options)
        super().reset(seed=None if seed is None else int(seed))
        self._begin(0, seed)
        outcome = self._episodes.advance(self._episodes.no_actions)
        return outcome.observations[0], self._info(outcome)

    def step(self, action: ArrayLike) -> tuple[Features, float, bool, bool, Info]:
        outcome = self._episodes.advance(self._checked(action, ())[None])
        reward = self._episodes.collect_rewards().item()
        return outcome.observations[0], reward, outcome.ended.item(), False, self._info(outcome)

    @staticmethod
    def _info(outcome: Outcome) -> Info:
        return {"action_mask": outcome.masks[0], "time": outcome.times.item(), "stranded": outcome.stranded.item()}


class VectorEnvironment(_Face, VectorEnv[Features, Features, Any]):
    """Many copies, which give what Gymnasium's SyncVectorEnv gives over single ones."""

    def __init__(self, episodes: Episodes) -> None:
        super().__init__(episodes)
        self.metadata, self.num_envs = {"autoreset_mode": AutoresetMode.NEXT_STEP}, episodes.count
        self.single_observation_space, self.single_action_space = self._spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._ended, self._everywhere = list[int](), frozen(np.ones(self.num_envs), bool)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Features, Info]:
        """With one seed, copy i has that seed plus i. A list gives each its own: equal ones meet the same customers."""
        seeds = self._seeds(seed)
        _check_reset(seeds, options)
        super().reset(seed=None if seeds[0] is None else int(seeds[0]))
        for index, own in enumerate(seeds):
            self._begin(index, own)
        self._ended = []
        outcome = self._episodes.advance(self._episodes.no_actions)
        return outcome.observations, self._info(outcome)

    def step(self, actions: ArrayLike) -> tuple[Features, Floats, Flags, Flags, Info]:
        """A copy whose episode ended at the last step ignores its action, and begins its next."""
        actions = self._checked(actions, (self.num_envs,))
        for index in self._ended:
            self._begin(index)
        outcome = self._episodes.advance(actions)
        rewards = self._episodes.collect_rewards(self._ended)
        for index in self._ended:  # Gymnasium wants a step of every episode, even one with nothing to decide
            outcome.ended[index] = False
        self._ended = outcome.ended.nonzero()[0].tolist()
        return outcome.observations, rewards, outcome.ended, np.zeros(self.num_envs, bool), self._info(outcome)

    def _seeds(self, seed: Any) -> list[Any]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            check_option("seed", seed, Seed)
            return [int(seed) + index for index in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"give one seed, or one for each of the {self.num_envs} copies, not {len(seed)}")
        return list(seed)

    def _info(self, outcome: Outcome) -> Info:
        return {
            "action_mask": outcome.masks,
            "time": outcome.times,
            "stranded": outcome.stranded,
            "_action_mask": self._everywhere,
            "_time": self._everywhere,
            "_stranded": self._everywhere,
        }


def _check_reset(seeds: list[Any], options: Info | None) -> None:
    if options:
        raise InputError(f"reset takes no options, and was given {', '.join(map(repr, options))}")
    for seed in seeds:
        if seed is not None:
            check_option("seed", seed, Seed)
