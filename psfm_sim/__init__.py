"""Staffing and routing for multi-skill service networks: a fluid plan, tested by exact simulation.

The names in `__all__` are the public API. Every submodule is private, and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from psfm_sim.control.directive import Directive
    from psfm_sim.control.lookup import load_policy
    from psfm_sim.control.policy import Observation, Policy, Setting, Situation, Tunable
    from psfm_sim.control.values import JobValues
    from psfm_sim.data.fitting import fit
    from psfm_sim.fluid.allocation import allocate
    from psfm_sim.fluid.pointwise import FluidModel, FluidSolution
    from psfm_sim.fluid.transient import transient
    from psfm_sim.model.errors import InputError, PolicyError, PsfmError, SimulationError
    from psfm_sim.model.loading import example_text, examples, load_scenario
    from psfm_sim.model.network import Network
    from psfm_sim.model.scenario import Scenario
    from psfm_sim.report.main_job import run
    from psfm_sim.report.style import chart_style
    from psfm_sim.study.backtesting import backtest
    from psfm_sim.study.checking import check_policy
    from psfm_sim.study.estimates import Estimate
    from psfm_sim.study.exact import exact_cost
    from psfm_sim.study.simulation import simulate
    from psfm_sim.study.staffing import plan
    from psfm_sim.study.tuning import tune

# Each name is imported on first use, so that `psfm --help` loads no numerical library.
_HOMES = {
    "control.directive": ["Directive"],
    "control.lookup": ["load_policy"],
    "control.policy": ["Observation", "Policy", "Setting", "Situation", "Tunable"],
    "control.values": ["JobValues"],
    "data.fitting": ["fit"],
    "fluid.allocation": ["allocate"],
    "fluid.pointwise": ["FluidModel", "FluidSolution"],
    "fluid.transient": ["transient"],
    "model.errors": ["InputError", "PolicyError", "PsfmError", "SimulationError"],
    "model.loading": ["example_text", "examples", "load_scenario"],
    "model.network": ["Network"],
    "model.scenario": ["Scenario"],
    "report.main_job": ["run"],
    "report.style": ["chart_style"],
    "study.backtesting": ["backtest"],
    "study.checking": ["check_policy"],
    "study.estimates": ["Estimate"],
    "study.exact": ["exact_cost"],
    "study.simulation": ["simulate"],
    "study.staffing": ["plan"],
    "study.tuning": ["tune"],
}

__all__ = [
    "Directive",
    "Estimate",
    "FluidModel",
    "FluidSolution",
    "InputError",
    "JobValues",
    "Network",
    "Observation",
    "Policy",
    "PolicyError",
    "PsfmError",
    "Scenario",
    "Setting",
    "SimulationError",
    "Situation",
    "Tunable",
    "allocate",
    "backtest",
    "chart_style",
    "check_policy",
    "exact_cost",
    "example_text",
    "examples",
    "fit",
    "load_policy",
    "load_scenario",
    "plan",
    "run",
    "simulate",
    "transient",
    "tune",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
