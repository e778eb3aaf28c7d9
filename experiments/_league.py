"""psfm-plus against the best bundled rival and a tuned fixed rule, on a day whose demand changes."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from psfm_sim import Scenario, simulate, tune

from _common import RIVALS, forms_of

_FIXED_RULE = f"{Path(__file__).with_name('_fixed_rule.py')}:FixedRule"
_PERIODS = 20


def league_row(scenario: Scenario, replications: int, budget: float) -> dict[str, Any]:
    """Return the paired differences in operating cost, and the service in the worst period.

    A heat on other customers picks three rivals, and the one that is cheapest in the final counts.
    """
    forms = ["weights", *(form for rival in RIVALS for form in forms_of(rival, scenario))]
    heat = simulate(scenario, forms, replications=max(replications // 10, 2), seed=2025, workers=1).ranking
    rivals = {result.policy: result.policy for result in heat[:3]}
    tuned = tune(scenario, _FIXED_RULE, budget=budget, workers=1).policy
    policies = {"psfm-plus": "psfm-plus", "tuned": tuned, **rivals}
    result = simulate(scenario, policies, replications=replications, seed=2026, workers=1, periods=_PERIODS)
    rival = min(rivals, key=lambda policy: result[policy].operating_cost.mean)

    row: dict[str, Any] = {"preemptive": scenario.preemptive, "best_rival": rival}
    for name, other in (("rival", rival), ("tuned", "tuned")):
        extra, cost = result.difference("psfm-plus", other).operating_cost, result[other].operating_cost.mean
        row |= {f"above_{name}": 100 * extra.mean / cost, f"above_{name}_half_width": 100 * extra.half_width / cost}
    network = scenario.network
    urgent = network.classes[(network.holding_cost + network.abandon_rate * network.abandon_cost).argmax()]
    paths = result.path_table()
    levels = paths[(paths.measure == "service_level") & (paths.name == urgent)]
    for name, policy in (("ours", "psfm-plus"), ("rival", rival)):
        worst = levels.loc[levels["mean"][levels.policy == policy].idxmin()]
        row |= {
            f"worst_service_{name}": 100 * worst["mean"],
            f"worst_service_{name}_half_width": 100 * worst.half_width,
        }
    return row


def draw_league(panels: list[Axes], table: pd.DataFrame) -> None:
    """Draw the costs in the first panel, and the worst period in the second."""
    series = (
        {"above_rival": "against the best bundled rival", "above_tuned": "against the tuned fixed rule"},
        {"worst_service_rival": "best bundled rival", "worst_service_ours": "psfm-plus"},
    )
    for axes, labels in zip(panels, series, strict=True):
        for shift, (column, label) in zip((-0.17, 0.17), labels.items(), strict=True):
            widths = table[f"{column}_half_width"]
            axes.errorbar(table[column], table.index + shift, xerr=widths, fmt="o", markersize=3.5, label=label)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    panels[0].axvline(0, color="black", linewidth=0.8)
    panels[0].set(yticks=table.index, yticklabels=table.case, ylim=(len(table) - 0.3, -0.7))
    panels[0].set_xlabel("Operating cost of psfm-plus above the other policy (%)")
    panels[1].set_xlabel("Service level of the most urgent class in its worst period (%)")
