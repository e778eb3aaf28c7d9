"""Arguments and options that several commands share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from psfm_sim.cli.spelling import flag_name

ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A scenario file, or the name of a bundled example.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]
Policies = Annotated[
    list[str] | None,
    Option(
        "--policy",
        "-p",
        metavar="P",
        help="NAME, NAME:key=value,..., file.py:Class, a tuned .toml file, or planned. Repeat it to compare.",
    ),
]
Replications = Annotated[int, Option("--replications", "-n", help="Runs of each policy.")]
Seed = Annotated[int, Option(help="The same seed gives the same customers.")]
Engine = Annotated[str, Option(metavar="auto|simpy|compiled", help="The simulation engine. Both give the same result.")]
Workers = Annotated[int | None, Option(help="Processes to use. By default every core, where that pays.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Run the replications on this Dask scheduler.")]
Budget = Annotated[float, Option(metavar="SECONDS", help="How much to search: the work of two ordinary cores.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Cut the search short after this much wall time.")]
Refine = Annotated[bool, Option("--refine", help="Improve the plan by simulation, and meet any service targets.")]
Tune = Annotated[bool, Option("--tune", help="Refine, and choose the routing together with the staffing.")]
Interval = Annotated[float | None, Option(metavar="T", help="Set the staffing afresh this often.")]
Lag = Annotated[bool, Option("--lag", help="Plan for the load, which follows the arrivals by about a service time.")]
Smoothing = Annotated[float, Option(metavar="COST", help="Of each head by which a pool changes between intervals.")]
Confidence = Annotated[float, Option(help="With which each target must be confirmed.")]
FlagTable = dict[str, tuple[Any, str, str]]  # by name: its type, its metavar and its help
ADJUSTMENTS: FlagTable = {
    "service_target": (float, "SHARE", "To be answered in time, over all classes."),
    "answer_within": (str, "SECONDS", "What counts as in time, for every class. A length such as 4h is also taken."),
    "max_abandonment": (float, "SHARE", "That may be lost in any way, over all classes."),
    "max_mean_wait": (str, "T", "Over all classes, in the scenario's time unit or as a length such as 30s."),
    "max_occupancy": (float, "SHARE", "Of its time that any pool may be busy."),
    "share_of_days": (float, "SHARE", "Meet the targets on this share of days."),
    "each_interval": (bool, "", "Meet the targets in every interval."),
    "shrinkage": (float, "SHARE", "Of every pool's heads, who are paid and not on duty."),
    "shifts": (Path, "FILE.toml", "The shifts to plan with, in place of any others."),
    "scale_volume": (float, "FACTOR", "What if arrivals were this many times as many."),
    "scale_handling": (float, "FACTOR", "What if handling took this many times as long."),
}


def with_flags(table: FlagTable) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Show these flags in place of the command's **options."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        signature = inspect.signature(command)
        own = [parameter for parameter in signature.parameters.values() if parameter.name != "options"]
        shared = [_flag(name, *about) for name, about in table.items()]
        command.__signature__ = signature.replace(parameters=[*own, *shared])  # type: ignore[attr-defined]
        return command

    return decorate


def _flag(name: str, kind: Any, metavar: str, text: str) -> inspect.Parameter:
    option = Option(flag_name(name), metavar=metavar or None, help=text)
    default, annotation = (False, Annotated[bool, option]) if kind is bool else (None, Annotated[kind | None, option])
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def print_json(value: dict[str, Any]) -> None:
    from psfm_sim.common.formats import strict_json

    print(strict_json(value), end="")
