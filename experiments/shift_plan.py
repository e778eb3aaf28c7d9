"""A whole day of bank-history in shifts: the fluid plan, and the same refined by simulation."""

import pandas as pd

from psfm_sim import load_scenario, plan

from _common import Run

run, bank = Run(__file__), load_scenario("bank-history")
lunch = [{"start": 240, "length": 30}]
shifts = {
    f"full{at}": {"start": at, "length": 480, "breaks": lunch, "cost": 225} for at in range(0, 391, run.size(30, 390))
}
shifts |= {f"part{at}": {"start": at, "length": 240, "cost": 132} for at in range(0, 631, run.size(30, 210))}
scenario = bank.replace(
    shifts={name: shift | {"pool": "agents"} for name, shift in shifts.items()}, pools={"agents": {"shrinkage": 0.15}}
)

if run.quick:
    scenario = scenario.replace(
        demand={"days": scenario.to_dict()["demand"]["days"][:3]}, pools={"agents": {"shrinkage": 0}}
    )

fluid = plan(scenario, interval=30)
refined = plan(scenario, interval=30, refine=True, budget=run.size(60, 0.5))
gain = refined.refinement.gain
facts = {"fluid": {"gap_percent": 100 * fluid.gap}, "refined": {"gain": gain.mean, "gain_half_width": gain.half_width}}
plans = {"fluid": fluid, "refined": refined}
table = pd.concat(
    p.table()[["time", "servers", "heads"]].assign(plan=name, wages=p.wages, **facts[name]) for name, p in plans.items()
)
with run.chart(table, size=(8, 3.8)) as (axes,):
    days = scenario.to_dict()["demand"]["days"]
    load = 5 * pd.DataFrame([day["rates"]["calls"] for day in days], columns=days[0]["times"])
    axes.fill_between(
        7 + load.columns / 60,
        load.quantile(0.1),
        load.quantile(0.9),
        step="post",
        color="0.85",
        label="load on 80% of days",
    )
    for name, part in table.groupby("plan"):
        axes.stairs(
            part.servers,
            7 + pd.Series([*part.time, scenario.horizon]) / 60,
            baseline=None,
            linewidth=1.5,
            label=f"{name} plan, {len(shifts)} shift types",
        )
    axes.set(xlabel="Hour of the day", ylabel="Servers on duty", ylim=(0, None))
    axes.legend()
