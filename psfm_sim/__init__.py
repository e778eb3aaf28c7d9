"""Staffing and routing for multi-skill service networks: a fluid plan, tested by exact simulation.

The names in `__all__` are the public API. Every submodule is private, and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from psfm_sim.common.errors import InputError, PolicyError, PsfmError, SimulationError
    from psfm_sim.control.directive import Directive
    from psfm_sim.control.lookup import load_policy
    from psfm_sim.control.policy import Observation, Policy, Setting, Situation, Tunable
    from psfm_sim.control.values import JobValues
    from psfm_sim.evaluate.backtesting import backtest
    from psfm_sim.evaluate.benchmarking import benchmark
    from psfm_sim.evaluate.checking import check_policy
    from psfm_sim.evaluate.fitting import fit
    from psfm_sim.fluid.allocation import allocate
    from psfm_sim.fluid.pointwise.model import FluidModel, FluidSolution
    from psfm_sim.fluid.transient import transient
    from psfm_sim.learning.making import make_env
    from psfm_sim.model.network import Network
    from psfm_sim.model.schema.loading import example_text, examples, load_scenario
    from psfm_sim.model.schema.scenario import Scenario
    from psfm_sim.report.drawing.style import chart_style
    from psfm_sim.report.forecast_job import forecast
    from psfm_sim.report.main_job import run
    from psfm_sim.search.exact.optimum import exact_cost
    from psfm_sim.search.planning import plan
    from psfm_sim.search.tuning import tune
    from psfm_sim.study.simulation import simulate
    from psfm_sim.study.statistics.estimates import Estimate

# Each name is imported on first use, so that `psfm --help` loads no numerical library.
_HOMES = {
    "control.directive": ["Directive"],
    "control.lookup": ["load_policy"],
    "control.policy": ["Observation", "Policy", "Setting", "Situation", "Tunable"],
    "control.values": ["JobValues"],
    "evaluate.fitting": ["fit"],
    "fluid.allocation": ["allocate"],
    "fluid.pointwise.model": ["FluidModel", "FluidSolution"],
    "fluid.transient": ["transient"],
    "learning.making": ["make_env"],
    "common.errors": ["InputError", "PolicyError", "PsfmError", "SimulationError"],
    "model.schema.loading": ["example_text", "examples", "load_scenario"],
    "model.network": ["Network"],
    "model.schema.scenario": ["Scenario"],
    "report.forecast_job": ["forecast"],
    "report.main_job": ["run"],
    "report.drawing.style": ["chart_style"],
    "evaluate.backtesting": ["backtest"],
    "evaluate.benchmarking": ["benchmark"],
    "evaluate.checking": ["check_policy"],
    "study.statistics.estimates": ["Estimate"],
    "search.exact.optimum": ["exact_cost"],
    "study.simulation": ["simulate"],
    "search.planning": ["plan"],
    "search.tuning": ["tune"],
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
    "benchmark",
    "chart_style",
    "check_policy",
    "exact_cost",
    "example_text",
    "examples",
    "fit",
    "forecast",
    "load_policy",
    "load_scenario",
    "make_env",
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
