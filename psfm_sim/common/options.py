"""How messages refer to the options of public functions.

By default an option is spelt as a keyword argument. Another front end, such as the command line, sets its own spelling.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Option:
    """An option, and perhaps a value for it. In an f-string it is spelt for the current front end.

    Attributes:
        name: The keyword argument.
        value: What to set it to, or None to name the option alone.
        adjusts: Whether Python users give it to `Scenario.adjusted`, and not to the function that they called.
    """

    name: str
    value: Any = None
    adjusts: bool = False

    def __str__(self) -> str:
        return spelt([self])

    def to_dict(self) -> dict[str, Any]:
        """Return the option's name and value, as in the JSON."""
        return {"option": self.name, "value": self.value}


Spelling = Callable[[Sequence[Option]], str]


def _as_keywords(options: Sequence[Option]) -> str:
    def keyword(option: Option) -> str:
        text = option.name if option.value is None else f"{option.name}={option.value!r}"
        return f"`scenario.adjusted({text}{'=...' * (option.value is None)})`" if option.adjusts else f"`{text}`"

    return " and ".join(map(keyword, options))


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=_as_keywords)


def spelt(options: Sequence[Option]) -> str:
    """Return options that are to be given together, as the user would write them."""
    return _spelling.get()(options)


@contextmanager
def spelling(spell: Spelling) -> Iterator[None]:
    """Use this spelling for every message that is made within the block, in this thread."""
    token = _spelling.set(spell)
    try:
        yield
    finally:
        _spelling.reset(token)
