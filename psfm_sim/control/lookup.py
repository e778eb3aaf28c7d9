"""From a name such as `psfm:review=15` to a policy object."""

import inspect
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from psfm_sim.control.policy import Policy
from psfm_sim.model.errors import InputError, PolicyError, PsfmError, suggest

PolicyLike = Policy | str


@cache
def _registered() -> dict[str, EntryPoint]:
    return {point.name: point for point in sorted(entry_points(group="psfm_sim.policies"), key=lambda p: p.name)}


def policy_names() -> list[str]:
    """The policies that are installed, built in or from other packages."""
    return list(_registered())


def load_policy(policy: str, /, **options: Any) -> Policy:
    """Build the policy `NAME` or `NAME:key=value,...`. Keyword options override those in the text."""
    name, _, written = policy.partition(":")
    if name not in _registered():
        raise InputError(f"unknown policy {name!r}; {suggest(name, _registered())}")
    return _build(policy, _registered()[name].load(), _parse_options(policy, written) | options)


def _build(label: str, kind: Any, options: dict[str, Any]) -> Policy:
    if not (isinstance(kind, type) and issubclass(kind, Policy)):
        raise InputError(f"policy {label!r}: not a subclass of psfm_sim.Policy")
    known = inspect.signature(kind).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values()):
        for key in options.keys() - known.keys():
            raise InputError(f"policy {label!r}: unknown option {key!r}; {suggest(key, known)}")
    try:
        return kind(**options)
    except (PsfmError, ValueError, TypeError) as error:
        raise InputError(f"policy {label!r}: {error}") from error
    except Exception as error:
        raise PolicyError(f"policy {label!r} could not be built: {type(error).__name__}: {error}") from error


def _parse_options(label: str, text: str) -> dict[str, Any]:
    options = {}
    for item in filter(None, text.split(",")):
        key, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"policy {label!r}: write each option as key=value, not {item!r}")
        options[key.strip()] = _parse_value(value.strip())
    return options


def _parse_value(text: str) -> Any:
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)
