"""Validation shared by every table of a scenario file."""

import json
import re
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from psfm_sim.common import limits
from psfm_sim.common.errors import suggest

_LARGEST = 1e18
_SMALLEST = 1e-12

Key = tuple[str | int, ...]


class KeyProblem(ValueError):
    """An error in a scenario file. `key` is its location, relative to the table that is being validated."""

    def __init__(self, key: Key, message: str) -> None:
        super().__init__(message)
        self.key = key


class _UnknownKey(KeyProblem):
    """A key that its table does not accept, although another table may."""


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _not_vanishing(value: float) -> float:
    if value < _SMALLEST:
        raise ValueError(f"must be at least {_SMALLEST:g}, not {value!r}")
    return value


def _rising_from_zero(times: tuple[float, ...]) -> tuple[float, ...]:
    for before, after in pairwise(times):
        if after <= before:
            raise ValueError(f"times must rise, but {after:g} follows {before:g}")
    if not times or times[0] != 0:
        raise ValueError("the first time must be 0")
    return times


Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-_LARGEST, le=_LARGEST)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=_LARGEST)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=_LARGEST), AfterValidator(_not_vanishing)]
Probability = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=0, le=limits.SERVERS), BeforeValidator(_whole)]
Flag = Annotated[bool, Field(strict=True)]
Text = Annotated[str, Field(strict=True)]
Times = Annotated[tuple[NonNegative, ...], AfterValidator(_rising_from_zero)]


def either(number: Any, *, text: Any = None, many: Any = None, table: Any = None) -> PlainValidator:
    """Return a validator for a key that takes one of several forms, chosen by the type of the value.

    Unlike a union, it reports only the error for the chosen form.
    """
    forms: dict[type, Any] = {str: text, list: many, tuple: many, dict: table}
    adapter = cache(TypeAdapter)
    return PlainValidator(lambda value: adapter(forms.get(type(value)) or number).validate_python(value))


class Spec(BaseModel):
    """An immutable table of a scenario file, which refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, Mapping):
            known = cls.known_keys()
            for key in table:
                if key not in known:
                    raise _UnknownKey((str(key),), f"unknown key; {suggest(str(key), known)}")
        return table


S = TypeVar("S", bound=Spec)


def pick_variant(table: Any, key: str, variants: Mapping[str, type[S]], default: str | None = None) -> S:
    """Validate a table as the variant that its `key` names."""
    if not isinstance(table, Mapping):
        raise ValueError(f"must be a table, not {_show(table)}")
    name = table.get(key, default)
    if name is None:
        for other in table:
            if suggest(str(other), [key]).startswith("did"):
                raise KeyProblem((str(other),), f"unknown key; did you mean {key!r}?")
        raise KeyProblem((key,), f"missing; choose from {', '.join(variants)}")
    if not isinstance(name, str) or name not in variants:
        raise KeyProblem((key,), f"unknown {key} {_show(name)}; {suggest(str(name), variants)}")
    return variants[name].model_validate({**table, key: name})


def require_known(key: Key, name: str, what: str, known: Mapping[str, Any]) -> None:
    """Refuse a reference to a class, pool or regime that is not defined."""
    if name not in known:
        raise KeyProblem(key, f"unknown {what} {name!r}; {suggest(name, known)}")


def dotted(key: Sequence[str | int]) -> str:
    """Return a key as it is written in TOML, such as demand.days[2].rates."""
    text = ""
    for part in key:
        if isinstance(part, int):
            text += f"[{part}]"
        else:
            text += "." + (part if re.fullmatch(r"[\w-]+", part) else json.dumps(part, ensure_ascii=False))
    return text.removeprefix(".")


_MESSAGES = {
    "finite_number": "must be a finite number",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "tuple_type": "must be a list",
    "dict_type": "must be a table",
    "model_type": "must be a table",
    "too_short": "must not be empty",
    "too_long": "must have at most {max_length} entries",
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "literal_error": "must be {expected}",
}


def explain(error: ValidationError, places: Mapping[str, type[Spec]] | None = None) -> str:
    """Return the first error as 'key: what is wrong'. `places` lists the tables where a misplaced key may belong."""
    fault = error.errors()[0]
    key, context = fault["loc"], fault.get("ctx", {})
    if cause := context.get("error"):
        key, message = (*key, *getattr(cause, "key", ())), str(cause)
        homes = [place for place, spec in (places or {}).items() if key and key[-1] in spec.known_keys()]
        if homes and isinstance(cause, _UnknownKey):
            message = message.replace("; ", f" here, but it can go {' or '.join(homes)}; otherwise, ", 1)
    elif fault["type"] == "missing":
        message = "missing; this key is required"
    elif fault["type"] in _MESSAGES:
        message = f"{_MESSAGES[fault['type']].format(**context)}, not {_show(fault['input'])}"
    else:
        message = fault["msg"]
    return f"{dotted(key)}: {message}" if key else message


def _show(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
