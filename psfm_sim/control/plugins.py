"""Policies that are read from files: a class or an object in a Python file, or a tuned policy in TOML."""

import hashlib
import sys
import traceback
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import Field, ValidationError

from psfm_sim.common.errors import InputError, PolicyError, suggest
from psfm_sim.common.files import read_toml
from psfm_sim.common.validation import Count, Spec, Text, explain
from psfm_sim.control.policy import Policy

TUNED_FORMAT = 1


class TunedFile(Spec):
    """A policy with its options. `tuning` records how they were found, and is not read."""

    format: Count = TUNED_FORMAT
    policy: Text
    options: dict[Text, Any] = Field(default_factory=dict)
    tuning: dict[Text, Any] = Field(default_factory=dict)


def read_tuned(path: str | PathLike[str]) -> TunedFile:
    """Read a policy and its options from a file that `tune` wrote, or from a scenario's [policy] table."""
    table = read_toml(path)
    if table.get("format", TUNED_FORMAT) != TUNED_FORMAT:
        message = f"this release reads format {TUNED_FORMAT}, not {table['format']!r}; upgrade psfm-sim"
        raise InputError(f"{path}: format: {message}")
    if "policy" not in table:
        raise InputError(f"{path}: policy: missing; this is not a file that `psfm tune` wrote")
    if isinstance(planned := table["policy"], dict):  # The file is a scenario, which keeps its plan's policy.
        table = {"policy": planned.get("name"), "options": planned.get("options", {})}
    try:
        return TunedFile.model_validate(table)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from None


def policy_from_file(path: Path, name: str) -> Any:
    """Return the class or object with this name in a Python file.

    If `name` is empty, return the file's only policy class or, if it defines no such class, its only policy object.
    """
    module = _run_file(path)
    policies: dict[str, Any] = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Policy) and value.__module__ == module.__name__
    }
    policies = policies or {key: value for key, value in vars(module).items() if isinstance(value, Policy)}
    if not name and len(policies) == 1:
        return policies.popitem()[1]
    if not hasattr(module, name):
        wanted = f"has no class {name!r}" if name else f"name a policy, as in {path}:Class"
        raise InputError(f"{path}: {wanted}; {suggest(name, policies)}")
    return getattr(module, name)


def _run_file(path: Path) -> ModuleType:
    """Run a file as a module. It is pickled by value for workers, as are the modules it imports from its folder."""
    import cloudpickle

    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    folder, known = path.resolve().parent, set(sys.modules)
    module = ModuleType("psfm_plugin_" + hashlib.sha256(bytes(path.resolve()) + source).hexdigest()[:12])
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    sys.path.append(str(folder))
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        where = f"{path}, line {lines[-1]}" if lines else path
        raise PolicyError(f"{where}: the policy file failed to load: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(str(folder))
    for name in (sys.modules.keys() - known) | {module.__name__}:
        if Path(getattr(sys.modules[name], "__file__", None) or "").parent == folder:
            cloudpickle.register_pickle_by_value(sys.modules[name])
    return module
