"""Every built-in policy on every bundled example, without preemption, on the same customers."""

import pandas as pd

from psfm_sim import examples, load_scenario, simulate

from _common import RIVALS, Run, forms_of

run, rows = Run(__file__), []
for name in run.size(list(examples()), ["erlang-a"]):
    forms = {"psfm-plus": ["psfm-plus"]} | {rival: forms_of(rival, load_scenario(name)) for rival in RIVALS}
    policies = [form for own in forms.values() for form in own]
    result = simulate(name, policies, replications=run.size(10 if name == "assembly" else 100, 2), seed=2026)
    ours = result["psfm-plus"].operating_cost.mean
    for rival in filter(forms.get, forms):
        other = min((result[form] for form in forms[rival]), key=lambda each: each.operating_cost.mean)
        extra = result.difference(other.policy, "psfm-plus").operating_cost
        verdict = "tie" if not extra.significant else "psfm-plus wins" if extra.mean > 0 else "psfm-plus loses"
        cost = {"operating_cost": other.operating_cost.mean, "half_width": other.operating_cost.half_width}
        share = {"percent_above": 100 * extra.mean / ours, "percent_half_width": 100 * extra.half_width / ours}
        rows.append({"example": name, "policy": rival, **cost, **share, "verdict": verdict})

table = pd.DataFrame(rows)
with run.chart(table, 3, 3, size=(10.5, 9.5), sharey=True, sharex=True) as panels:
    for axes, (name, part) in zip(panels, table[table.policy != "psfm-plus"].groupby("example"), strict=False):
        axes.errorbar(part.percent_above, part.policy, xerr=part.percent_half_width, fmt="o", markersize=4)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_xscale("symlog", linthresh=10)
        axes.set_xticks(ticks := [-100, -10, 0, 10, 100, 1000], map(str, ticks))
        axes.set_title(name)
    panels[0].figure.supxlabel("Operating cost above psfm-plus (%), with paired 95% intervals")
