"""A forecast as tables of text."""

import math
from typing import TYPE_CHECKING, Any

from psfm_sim.report.text import Table, number
from psfm_sim.views.tables.notices import notice_lines

if TYPE_CHECKING:
    from psfm_sim.api.forecast_result import Forecast
    from psfm_sim.data.forecasting.outturn import Errors, Score


_BAR = 40  # characters
_POOR_COVERAGE = 0.6


def forecast_tables(result: "Forecast") -> list[Table | str]:
    return [
        *([_score(result.score)] if result.score else []),
        day_table(result),
        accuracy_table(result),
        *odd_day_tables(result),
        *notice_lines(result.notices),
    ]


def odd_day_tables(result: "Forecast") -> list[Table]:
    odd = [[day["date"], day["reason"], f"{day['arrivals']:,}", f"{day['expected']:,}"] for day in result.odd_days]
    return [Table("Odd days, which were left out", ["Date", "Why", "Arrivals", "Expected"], odd, labels=2)] * bool(odd)


def _score(score: "Score") -> Table:
    def row(label: str, errors: "Errors") -> list[str]:
        shares = (errors.bias, "+.1%"), (errors.wape, ".1%"), (errors.coverage, ".0%")
        texts = ("n/a" if share is None else format(share, form) for share, form in shares)
        return [label, f"{errors.forecast:,.0f}", f"{errors.actual:,.0f}", *texts]

    classes = score.classes if len(score.classes) > 1 else {}
    rows = [row(*each) for each in (("All", score.overall), *score.days.items(), *classes.items())]
    note = "Bias is the forecast less the actual arrivals, and WAPE the absolute errors of each interval and class."
    header = ["", "Forecast", "Actual", "Bias", "WAPE", "In the 80% band"]
    return Table("The saved forecast against what happened", header, rows, f"{note} Both are over the actual arrivals.")


def day_table(result: "Forecast") -> Table:
    days = result.day_table()
    scale = _BAR / max(days["high"].max(), days["mean"].max(), 1)

    def row(day: Any) -> list[str]:
        date = f"{day.date:%a %Y-%m-%d}"
        if math.isnan(day.low):
            return [date, "#" * round(scale * day.mean), f"{day.mean:,.0f}", ""]
        bar = "=" * round(scale * day.low) + "-" * (round(scale * day.high) - round(scale * day.low))
        mean = f"{day.mean:,.0f}" if day.mean >= 10 else number(round(day.mean, 1))
        return [date, bar, mean, f"{day.low:,.0f} to {day.high:,.0f}" if day.mean else "closed"]

    note = "# is the history. = is the forecast, up to its band, and - the band, which holds four days in five."
    return Table("Arrivals", ["Date", "", "Arrivals", "Band"], [row(day) for day in days.itertuples()], note, labels=2)


def accuracy_table(result: "Forecast") -> Table | str:
    if not result.accuracy:
        return "The history is too short to test the forecast on.\n"
    rows = [
        [
            "A day" if each.ahead == 1 else f"Up to {each.ahead} days",
            *(f"{share:.1%}" for share in (each.wape, each.weekday_means, each.coverage)),
        ]
        for each in result.accuracy
    ]
    note = "Errors are WAPE: the absolute errors of each interval and class, over the arrivals."
    if result.accuracy[0].coverage < _POOR_COVERAGE:
        note += " The band missed far more than one count in five, so these days were unlike those before them."
    title = f"Accuracy on the last {result.accuracy[0].days} days, each forecast from those before"
    return Table(title, ["Ahead", "This forecast", "Weekday means", "In the 80% band"], rows, note)
