"""A fluid allocation as tables of text."""

from typing import Any

from psfm_sim.api.allocate import Allocation
from psfm_sim.model.schema.scenario import Scenario
from psfm_sim.report.text import Table, number


def allocation(answer: Allocation, scenario: Scenario) -> list[Table]:
    def columns(*figures: dict[str, Any]) -> list[list[str]]:
        return [[name, *(number(column[name]) for column in figures)] for name in figures[0]]

    unit, again = scenario.time_unit, [answer.redials] * any(answer.redials.values())
    return [
        Table(
            f"Fluid allocation at time {answer.time:g}",
            ["Activity", "Servers"],
            columns(answer.allocation),
            f"Operating cost {number(answer.cost_rate)} per {unit}.",
        ),
        Table(
            "Classes",
            ["Class", "Arrivals", *["Redials"] * len(again), "Abandon", "Blocked", "Balk", "Queue", "Price"],
            columns(
                answer.rates, *again, answer.abandoned, answer.blocked, answer.balked, answer.queue, answer.job_price
            ),
            f"Flows are per {unit}. The price is what one more arrival would cost.",
        ),
        Table(
            "Pools",
            ["Pool", "Servers", "Price"],
            columns(answer.servers, answer.server_price),
            f"The price is what one more server would save per {unit}.",
        ),
    ]
