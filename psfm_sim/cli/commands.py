"""The commands. Each imports what it needs when it runs, so that --help is instant."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option, Typer

import psfm_sim
from psfm_sim.cli import data_commands
from psfm_sim.cli import options as flags
from psfm_sim.cli.options import (
    Budget,
    Cluster,
    Engine,
    Json,
    Policies,
    Replications,
    ScenarioName,
    Seed,
    TimeLimit,
    Workers,
    print_json,
)
from psfm_sim.cli.serve_command import serve
from psfm_sim.cli.skills_command import skills
from psfm_sim.cli.sweep_command import sweep
from psfm_sim.cli.what_if_command import what_if

app = Typer(
    help="Plan staffing and routing with a fluid model, and test the plan by exact simulation.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.command()
@flags.with_flags(flags.ADJUSTMENTS | flags.REPLANNING)
def run(
    context: Context,
    scenario: ScenarioName,
    out: Annotated[Path, Option("--out", "-o", metavar="DIR", help="The folder for the report.")] = Path("psfm-out"),
    policy: Policies = None,
    replications: Replications = 100,
    interval: flags.Interval = None,
    lag: flags.Lag = False,
    smoothing: flags.Smoothing = 0,
    refine: flags.Refine = False,
    tune: flags.Tune = False,
    budget: Budget = 60,
    time_limit: TimeLimit = None,
    confidence: flags.Confidence = 0.95,
    seed: Seed = 0,
    engine: Engine = "auto",
    workers: Workers = None,
    cluster: Cluster = None,
    json: Json = False,
    **options: Any,
) -> None:
    """Plan the staffing, simulate it, and write a report."""
    from psfm_sim.api.run_result import contents_of
    from psfm_sim.cli import terminal
    from psfm_sim.report.folder import check_folder, write_folder

    check_folder(out, scenario, *flags.files_in(options))
    report = psfm_sim.run(
        flags.adjusted_scenario(scenario, options),
        policy,
        replications=replications,
        engine=engine,
        interval=interval,
        lag=lag,
        smoothing=smoothing,
        refine=refine,
        tune=tune,
        **flags.unless_default(context, "budget"),
        time_limit=time_limit,
        confidence=confidence,
        seed=seed,
        workers=workers,
        cluster=cluster,
        progress=True,
    )
    written = write_folder(contents_of(report), out)
    print_json(report.to_dict()) if json else terminal.show_run(contents_of(report), written)


@app.command()
@flags.with_flags(flags.ADJUSTMENTS | flags.REPLANNING)
def plan(
    context: Context,
    scenario: ScenarioName,
    out: Annotated[
        list[Path] | None, Option("--out", "-o", metavar="FILE", help="Save the plan as .toml, .csv or .xlsx.")
    ] = None,
    gap: Annotated[float | None, Option(help="Stop once the fluid cost is within this share of the best.")] = None,
    interval: flags.Interval = None,
    lag: flags.Lag = False,
    smoothing: flags.Smoothing = 0,
    refine: flags.Refine = False,
    tune: flags.Tune = False,
    budget: Budget = 60,
    time_limit: TimeLimit = None,
    confidence: flags.Confidence = 0.95,
    policy: Annotated[str | None, Option("--policy", "-p", metavar="P", help="The policy to refine under.")] = None,
    seed: Seed = 0,
    workers: Workers = None,
    cluster: Cluster = None,
    json: Json = False,
    **options: Any,
) -> None:
    """Staff the pools that have no `servers`."""
    from psfm_sim.api.plan import check_plan_output
    from psfm_sim.cli import terminal
    from psfm_sim.common.files import check_output
    from psfm_sim.control.lookup import files_of

    for path in out or []:
        check_plan_output(path, scenario)
        check_output(path, [*files_of([policy] if policy else []), *flags.files_in(options)])
    result = psfm_sim.plan(
        flags.adjusted_scenario(scenario, options),
        gap=gap,
        policy=policy,
        interval=interval,
        lag=lag,
        smoothing=smoothing,
        refine=refine,
        tune=tune,
        **flags.unless_default(context, "budget"),
        time_limit=time_limit,
        confidence=confidence,
        seed=seed,
        workers=workers,
        cluster=cluster,
        progress=True,
    )
    for path in out or []:
        result.save(path)
    print_json(result.to_dict()) if json else terminal.show_plan(result)


@app.command()
@flags.with_flags(flags.WORK_TERMS)
def allocate(
    scenario: ScenarioName,
    at: Annotated[float, Option(metavar="T", help="The time whose mean rates are used.")] = 0.0,
    json: Json = False,
    **options: Any,
) -> None:
    """Show who serves what in the fluid model."""
    from psfm_sim.cli import terminal
    from psfm_sim.views.tables.allocate import allocation

    loaded = flags.adjusted_scenario(scenario, options)
    result = psfm_sim.allocate(loaded, at=at)
    print_json(result.to_dict()) if json else terminal.show(*allocation(result, loaded.time_unit))


@app.command()
@flags.with_flags(flags.TERMS | flags.ROSTER)
def simulate(
    scenario: ScenarioName,
    policy: Policies = None,
    replications: Replications = 100,
    seed: Seed = 0,
    engine: Engine = "auto",
    workers: Workers = None,
    cluster: Cluster = None,
    trace: Annotated[Path | None, Option(metavar="FILE.csv", help="Write a row for every visit of every job.")] = None,
    json: Json = False,
    **options: Any,
) -> None:
    """Simulate policies on the same customers."""
    from psfm_sim.cli import terminal
    from psfm_sim.common import formats
    from psfm_sim.common.files import check_output, write_atomically
    from psfm_sim.control.lookup import files_of
    from psfm_sim.model.schema.loading import system_of
    from psfm_sim.model.schema.replanning import roster_notes

    if trace:
        check_output(trace, [scenario, *files_of(policy or []), *flags.files_in(options)])
    result = psfm_sim.simulate(
        flags.adjusted_scenario(scenario, options),
        policy or "psfm",
        replications=replications,
        seed=seed,
        engine=engine,
        workers=workers,
        cluster=cluster,
        trace=bool(trace),
        progress=True,
    )
    if trace:
        write_atomically(trace, formats.csv_text(result.trace_table()))
    if json:
        terminal.warn(*roster_notes(system_of(result.scenario)))
    print_json(result.to_dict()) if json else terminal.show_simulation(result)


@app.command()
@flags.with_flags(flags.WORK_TERMS)
def tune(
    scenario: ScenarioName,
    out: Annotated[Path, Option("--out", "-o", metavar="FILE.toml", help="Where to save the tuned policy.")],
    policy: Annotated[str, Option("--policy", "-p", metavar="P", help="The policy to start from.")] = "psfm-plus",
    budget: Budget = 60,
    time_limit: TimeLimit = None,
    seed: Seed = 0,
    workers: Workers = None,
    cluster: Cluster = None,
    json: Json = False,
    **options: Any,
) -> None:
    """Improve a policy's options by simulation."""
    from psfm_sim.api.tune import check_tuned_output
    from psfm_sim.cli import terminal
    from psfm_sim.views.tables.tune import tuning

    check_tuned_output(out, scenario, policy)
    tuned = psfm_sim.tune(
        flags.adjusted_scenario(scenario, options),
        policy,
        budget=budget,
        time_limit=time_limit,
        seed=seed,
        workers=workers,
        cluster=cluster,
        progress=True,
    )
    tuned.save(out)
    print_json(tuned.to_dict()) if json else terminal.show(tuning(tuned), f"Run it with: --policy {out}")


@app.command()
def benchmark(
    cases: Annotated[
        list[str] | None,
        Argument(metavar="[CASE]...", help="Cases of any suite, or scenario files. By default, the whole suite."),
    ] = None,
    suite: Annotated[
        str | None,
        Option(metavar="steady|daily|learned|all", help="The suite to run (default steady), or to find the cases in."),
    ] = None,
    policy: Policies = None,
    replications: Annotated[
        int | None, Option("--replications", "-n", help="The number of runs. By default each case has its own.")
    ] = None,
    seed: Seed = 0,
    workers: Workers = None,
    cluster: Cluster = None,
    json: Json = False,
) -> None:
    """Run policies on a suite of benchmark networks."""
    from psfm_sim.cli import terminal
    from psfm_sim.views.tables import benchmark

    options: dict[str, Any] = {"seed": seed, "workers": workers, "cluster": cluster, "progress": True}
    result = psfm_sim.benchmark(cases, policy or "psfm-plus", suite=suite, replications=replications, **options)
    print_json(result.to_dict()) if json else terminal.show(*benchmark.overview(result))


@app.command()
@flags.with_flags(flags.WORK_TERMS)
def bound(scenario: ScenarioName, json: Json = False, **options: Any) -> None:
    """Compute an operating cost that no policy can beat."""
    from psfm_sim.cli import terminal
    from psfm_sim.views.tables.bound import bound_tables

    result = psfm_sim.lower_bound(flags.adjusted_scenario(scenario, options))
    print_json(result.to_dict()) if json else terminal.show(*bound_tables(result))


@app.command()
def check_policy(
    policy: Annotated[str, Argument(metavar="P", help="A policy's name, file.py:Class, or a tuned .toml file.")],
    scenario: Annotated[str | None, Option(help="Check on this staffed scenario instead of the built-in ones.")] = None,
    json: Json = False,
) -> None:
    """Check that a policy is admissible and reproducible."""
    from psfm_sim.cli import terminal

    result = psfm_sim.check_policy(policy, scenario)
    if json:
        return print_json(result.to_dict())
    lines = [*(f"passed: {check}" for check in result.passed), *(f"skipped: {why}" for why in result.skipped)]
    return terminal.show(*lines, f"{policy} keeps the contract, and runs on the {result.engine} engine.")


@app.command()
def examples(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Print this example's scenario file.")] = None,
    json: Json = False,
) -> None:
    """List the bundled scenarios, or print one."""
    if name:
        text = psfm_sim.example_text(name)
        print_json({"name": name, "text": text}) if json else print(text, end="")
    elif json:
        print_json({"examples": psfm_sim.examples()})
    else:
        print("\n".join(f"{example:24}{description}" for example, description in psfm_sim.examples().items()))


app.command()(sweep)
app.command()(skills)
app.command()(data_commands.fit)
app.command()(data_commands.forecast)
app.command()(data_commands.backtest)
app.command()(what_if)
app.command()(serve)
