"""Checking the options of public functions with pydantic.

A kind of option is an `Annotated` type whose `description` completes the sentence "It must be ...".
"""

from collections.abc import Iterable
from functools import cache
from numbers import Integral, Real
from typing import Annotated, Any, get_type_hints

from pydantic import Field, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from psfm_sim.common.errors import InputError, bad_option, suggest


def between(least: int, most: int) -> Any:
    """Return the annotation for a whole number within these limits."""
    return Field(ge=least, le=most, description=f"a whole number from {least} to {most:,}")


Seed = Annotated[int, between(0, 2**64 - 1)]
Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False, description="a number of seconds above 0")]
Time = Annotated[float, Field(gt=0, allow_inf_nan=False, description="a time above 0")]
Share = Annotated[float, Field(ge=0, le=1, description="a share from 0 to 1, such as 0.8")]


def check_option(name: str, value: object, kind: Any) -> None:
    """Raise an InputError that names the option, unless the value is of this kind. `kind | None` allows None too."""
    try:
        _adapter(kind).validate_python(_plain(value), strict=True)
    except ValidationError:
        shown = f"{value:g}" if isinstance(value, float) else repr(_plain(value))
        raise bad_option(name, f"must be {_description(kind)}, not {shown}") from None


def check_fields(options: object) -> None:
    """Check each field of a dataclass whose type is a kind of option."""
    for name, kind in _kinds(type(options)).items():  # type: ignore[arg-type]
        check_option(name, getattr(options, name), kind)


def check_names(given: Iterable[str], known: Iterable[str]) -> None:
    """Raise an InputError if any of the given keywords is not a known option."""
    known = list(known)
    for name in given:
        if name not in known:
            raise InputError(f"unknown option {name!r}; {suggest(name, known)}", topic="option")


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


@cache
def _kinds(owner: type) -> dict[str, Any]:
    return {name: kind for name, kind in get_type_hints(owner, include_extras=True).items() if _description(kind)}


def _description(kind: Any) -> str | None:
    """Return the description of an annotated type, or of the first member of a union that has one."""
    described = (part.description for part in getattr(kind, "__metadata__", ()) if isinstance(part, FieldInfo))
    within = map(_description, getattr(kind, "__args__", ()))
    return next(filter(None, (*described, *within)), None)


def _plain(value: object) -> object:
    """Convert a number from NumPy or another library to a Python int or float, and leave other values unchanged."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return value
    return int(value) if isinstance(value, Integral) else float(value)
