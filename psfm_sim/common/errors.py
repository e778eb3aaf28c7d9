"""The exceptions that psfm-sim raises on purpose, with messages that are written for users."""

import copy
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import TypeVar

from psfm_sim.common.notices import Notice
from psfm_sim.common.options import Option

E = TypeVar("E", bound="PsfmError")


class PsfmError(Exception):
    """The base class of every error that psfm-sim raises on purpose.

    `str(error)` is a message for the user, and `error.notice` holds the same error as data.

    Args:
        args: The message.
        topic: A short name for the kind of error. Each subclass has a default.
        value, limit: The figure that caused the error, and the limit that it passed, or 0 where there is none.
        remedies: The options that would remedy the error.
    """

    _TOPIC = "error"

    def __init__(
        self, *args: object, topic: str = "", value: float = 0, limit: float = 0, remedies: Sequence[Option] = ()
    ) -> None:
        super().__init__(*args)
        self._details = topic or self._TOPIC, value, limit, tuple(remedies)

    @property
    def notice(self) -> Notice:
        """The error's topic, message and figures, and the options that would remedy it."""
        topic, value, limit, remedies = self._details
        return Notice(topic, str(self), "error", value, limit, remedies=remedies)


def reworded(error: E, message: str) -> E:
    """Return the same error with another message, such as one that names the file at fault."""
    other = copy.copy(error)
    other.args = (message,)
    return other


class InputError(PsfmError, ValueError):
    """A scenario, file or option cannot be used. The message names the cause and the remedy.

    It is also a ValueError. Its `notice` holds the same error as data.
    """

    _TOPIC = "input"


class PolicyError(PsfmError):
    """A policy raised an exception, or broke a rule of the `Policy` interface, such as by using too many servers."""

    _TOPIC = "policy"


class SimulationError(PsfmError):
    """A simulation or a numerical solution could not be finished, although its input was valid."""

    _TOPIC = "simulation"


class Cancelled(PsfmError):
    """The work was stopped by `Progress.cancel`, and has no result."""

    _TOPIC = "cancelled"


def bad_option(name: str, fault: str) -> InputError:
    """Return the error for an option that cannot be used. `fault` continues a sentence that starts with its name."""
    return InputError(f"{Option(name)} {fault}", topic="option", remedies=[Option(name)])


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return the end of a message about an unknown name: the nearest choice, or else a list of them."""
    known = {choice.lower(): choice for choice in choices}
    if nearest := get_close_matches(word.lower()[:100], known, n=1):
        return f"did you mean {known[nearest[0]]!r}?"
    names = list(known.values())
    if not names:
        return "there are none to choose from"
    return "choose from " + ", ".join(names[:15]) + (", ..." if len(names) > 15 else "")
