"""The commands that read users' own files."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import psfm_sim
from psfm_sim.cli.options import (
    ADJUSTMENTS,
    TERMS,
    Budget,
    FlagTable,
    Json,
    Refine,
    Seed,
    TimeLimit,
    Tune,
    print_json,
    with_flags,
)
from psfm_sim.common.errors import InputError

Files = Annotated[list[Path], Argument(metavar="FILE...", help="Logs or interval counts: CSV, TSV, xlsx, gzip or zip.")]

Holidays = Annotated[str | None, Option(metavar="PLACE", help="A country or region such as US or DE-BY, or dates.")]
_FIT_OPTIONS: FlagTable = {
    "column": (list[str], "ROLE=NAME", "Take this column for a role, such as class=Skill. ROLE= leaves a role out."),
    "layout": (str, "KIND", "calls, counts, wide or events."),
    "encoding": (str, "NAME", "Such as cp1250."),
    "sheet": (str, "NAME", "The sheet of a workbook."),
    "date_order": (str, "ORDER", "dmy, mdy or ymd."),
    "decimal": (str, "MARK", "The decimal mark: . or ,"),
    "duration_unit": (str, "UNIT", "Of durations that are plain numbers: ms, s, min or h."),
    "durations": (str, "KIND", "What a report's durations are: means or totals."),
    "year": (int, "YEAR", "Of the first date, where dates have none."),
    "timezone": (str, "ZONE", "Read times on this zone's clocks, such as Europe/Paris."),
    "stamps_in": (
        str,
        "ZONE",
        "The zone of stamps that carry no offset, such as UTC, so that --timezone can move them.",
    ),
    "served": (list[str], "WORD", "An outcome that means served."),
    "abandoned": (list[str], "WORD", "An outcome that means abandoned."),
    "missing": (str, "HOW", "A missing interval is: estimate (the default) or zero."),
    "weekdays": (str, "DAYS", "Keep these, such as mon-fri or sat,sun."),
    "since": (str, "DATE", "The first day to keep."),
    "until": (str, "DATE", "The last day to keep."),
    "exclude": (list[str], "DATES", "Leave out these, such as 2025-04-18,2025-12-24..2025-12-26."),
    "where": (list[str], "COLUMN=VALUE", "Keep these rows. COLUMN!=VALUE leaves them out."),
    "hours": (
        str,
        "FROM-TO",
        "Keep these hours, such as 07:00-22:00 or 22:00-06:00. Daily totals are spread over them.",
    ),
    "shape": (Path, "FILE", "Spread daily totals as this file's arrivals are spread."),
    "interval": (float, "MINUTES", "The step of the fitted rates. By default the file's own, or 30."),
    "pools": (str, "HOW", "auto (from who served what) or one."),
    "headcount": (str, "HOW", "The most servers in a pool: log (its people, the default) or any."),
    "redials": (str, "HOW", "Where a log identifies callers: estimate (the default) or ignore."),
    "handling_time": (float, "SECONDS", "Use this instead of the file's."),
    "wage": (float, "COST", "Of an agent for an hour."),
    "abandon_cost": (float, "COST", "Of one abandonment."),
    "holding_cost": (float, "COST", "Of one job waiting for an hour."),
}


def _keywords(options: dict[str, Any]) -> dict[str, Any]:
    pairs = [text.partition("=") for text in options.pop("column") or []]
    for role, equals, _ in pairs:
        if not equals:
            raise InputError(f"--column: write ROLE=NAME, such as class=Queue, not {role!r}")
    return options | {"columns": {role.strip(): name for role, _, name in pairs}}


@with_flags(_FIT_OPTIONS | TERMS)
def fit(
    files: Files,
    out: Annotated[Path | None, Option("--out", "-o", metavar="SCENARIO", help="Where to write the scenario.")] = None,
    json: Json = False,
    **options: Any,
) -> None:
    """Turn logs or interval counts into a scenario."""
    from psfm_sim.cli import terminal
    from psfm_sim.common.files import check_output
    from psfm_sim.views.tables.fit import fit_tables

    if out:
        check_output(out, [*files, *filter(None, [options["shape"]])])
    result = psfm_sim.fit(files, progress=True, **_keywords(options))
    if out:
        result.save(out)
    if json:
        terminal.warn(*(f"assumed: {line}" for line in result.assumed), *result.notes)
        if result.calibration and result.calibration.warning:
            terminal.warn(result.calibration.warning)
        return print_json(result.to_dict())
    return terminal.show(*fit_tables(result), f"Next: psfm run {out}" if out else "Nothing was written; give -o.")


@with_flags(ADJUSTMENTS | _FIT_OPTIONS)
def forecast(
    files: Files,
    start: Annotated[
        str | None, Option(metavar="DATE", help="The first day. By default the one after the history.")
    ] = None,
    days: Annotated[int, Option(metavar="N", help="How many days, closed ones included.")] = 7,
    holidays: Holidays = None,
    closed: Annotated[list[str] | None, Option(metavar="DATES", help="Closed on these, as for --exclude.")] = None,
    opened: Annotated[
        list[str] | None, Option("--open", metavar="DATES", help="Open on these, whatever is usual.")
    ] = None,
    uplift: Annotated[
        list[str] | None, Option(metavar="DATE[..DATE]=FACTOR", help="A campaign or other known change on those dates.")
    ] = None,
    score: Annotated[
        Path | None, Option(metavar="FORECAST", help="Compare this saved forecast with the arrivals in the files.")
    ] = None,
    out: Annotated[
        list[Path] | None,
        Option(
            "--out", "-o", metavar="FILE", help="A scenario (.toml), a table (.csv, .xlsx) or a picture (.png, .svg)."
        ),
    ] = None,
    json: Json = False,
    **options: Any,
) -> None:
    """Forecast dates to come, as a table or as a scenario to run."""
    from psfm_sim.api.forecast_result import PICTURES, check_forecast_output
    from psfm_sim.cli import terminal
    from psfm_sim.views.tables.forecast import forecast_tables

    paths = out or []
    if paths and not any(path.suffix.lower() in PICTURES for path in paths):
        paths.append(paths[0].parent / f"{paths[0].stem}.forecast.png")
    for path in paths:
        check_forecast_output(path, [*files, options["shape"], options["shifts"], score])
    result = psfm_sim.forecast(
        files,
        start=start,
        days=days,
        holidays=holidays,
        closed=closed or (),
        open=opened or (),
        uplift=uplift or (),
        score=score,
        progress=True,
        **_keywords(options),
    )
    result.save(*paths)
    if json:
        terminal.warn(*(f"assumed: {line}" for line in result.assumed), *result.notes)
        return print_json(result.to_dict())
    written = (
        f"Written: {', '.join(map(str, paths))}" if paths else "Nothing was written; give -o week.toml to plan it."
    )
    scenarios = [f"Next: psfm run {path}" for path in paths if path.suffix.lower() == ".toml"]
    has_demand = bool(result.day_table().dropna()["mean"].any())
    return terminal.show(*forecast_tables(result), written, *scenarios[:1] * has_demand)


@with_flags(_FIT_OPTIONS | {name: flag for name, flag in TERMS.items() if name != "service_target"})
def backtest(
    files: Files,
    train: Annotated[int | None, Option(metavar="DAYS", help="How many days to fit on. By default two thirds.")] = None,
    test_from: Annotated[str | None, Option(metavar="DATE", help="The first day to replay.")] = None,
    staffing_interval: Annotated[float, Option(metavar="MINUTES", help="Between changes of staffing.")] = 30,
    service_target: Annotated[float, Option(help="The share of all jobs in time that Erlang C staffs for.")] = 0.8,
    holidays: Holidays = None,
    refine: Refine = False,
    tune: Tune = False,
    budget: Budget = 60,
    time_limit: TimeLimit = None,
    replications: Annotated[int, Option("--replications", "-n", help="Of each day's services and patience.")] = 4,
    seed: Seed = 0,
    json: Json = False,
    **options: Any,
) -> None:
    """Plan on earlier days, and replay later ones."""
    from psfm_sim.cli import terminal
    from psfm_sim.views.tables.backtest import backtest_tables

    result = psfm_sim.backtest(
        files,
        train=train,
        test_from=test_from,
        staffing_interval=staffing_interval,
        service_target=service_target,
        holidays=holidays,
        refine=refine,
        tune=tune,
        budget=budget,
        time_limit=time_limit,
        replications=replications,
        seed=seed,
        progress=True,
        **_keywords(options),
    )
    print_json(result.to_dict()) if json else terminal.show(*backtest_tables(result))
