"""Arguments and options that several commands share."""

from typing import Annotated, Any

from typer import Argument, Option

ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A scenario file, or the name of a bundled example.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]
Policies = Annotated[
    list[str] | None,
    Option(
        "--policy",
        "-p",
        metavar="P",
        help="NAME, NAME:key=value,..., file.py:Class or a tuned .toml file. Repeat it to compare.",
    ),
]
Replications = Annotated[int, Option("--replications", "-n", help="Independent runs of each policy.")]
Seed = Annotated[int, Option(help="The same seed gives the same customers.")]
Engine = Annotated[str, Option(metavar="auto|simpy|compiled", help="The simulation engine. Both give the same result.")]
Workers = Annotated[int | None, Option(help="Processes to use. By default every core, where that pays.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Run the replications on this Dask scheduler.")]
Budget = Annotated[float, Option(metavar="SECONDS", help="About how long to search.")]


def print_json(value: dict[str, Any]) -> None:
    from psfm_sim.report.exports import strict_json

    print(strict_json(value), end="")
