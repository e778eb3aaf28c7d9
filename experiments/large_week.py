"""A week of half hours, round the clock, with the 13 classes of us-bank and some 200 kinds of shift."""

import time

import numpy as np
import pandas as pd

from psfm_sim import Scenario, load_scenario, plan

from _common import Run

run = Run(__file__)
DAYS = run.size([1.15, 1.03, 0.98, 0.96, 1, 0.5, 0.35], [1.15])
LUNCH = [{"start": "4h", "length": "30m"}]


def week(pooled: bool, shrinkage: float) -> Scenario:
    table = load_scenario("us-bank").to_dict()
    hours = np.arange(48) / 2
    shape = np.outer(DAYS, 0.06 + np.exp(-(((hours - 13) / 5.5) ** 4))).ravel()
    rates = {name: (np.mean(rate) * shape).round(4).tolist() for name, rate in table["demand"]["rates"].items()}
    table["demand"] = {"times": (30 * np.arange(len(shape))).tolist(), "rates": rates}
    table["demand"]["level"] = {"distribution": "gamma", "mean": 1, "cv": 0.05}
    if pooled:
        table["pools"] = {"agents": {"cost": 0.5}}
        table["activities"] = {way["class"]: way | {"pool": "agents"} for way in table["activities"].values()}
    # One pool has 28 starts in the day, and each of nine has 3. Every start comes with 7 patterns of days.
    starts = {"from": "00:00", "to": "23:00", "every": "1h"} if pooled else ["07:00", "11:00", "23:00"]
    families = {"full": {"start": starts, "length": "8h30m", "breaks": LUNCH}}
    families |= {"short": {"start": ["08:30", "10:30", "13:30", "16:30", "19:30"], "length": "4h"}} if pooled else {}
    table["shifts"] = {
        f"{pool} {name}": family | {"pool": pool, "days_on": 5, "in_a_row": True}
        for pool in table["pools"]
        for name, family in families.items()
    }
    if not pooled:
        first = next(iter(table["pools"]))
        evening = {"pool": first, "start": ["15:00", "17:00"], "length": "8h", "days_on": 5, "in_a_row": True}
        table["shifts"]["evening"] = evening
    table |= {"clock": "Mon 00:00", "horizon": 1440 * len(DAYS), "warm_up": 0, "repeats": True}
    return Scenario(table).adjusted(shrinkage=shrinkage)


CASES = {"one pool": (True, 0), "one pool, 30% shrinkage": (True, 0.3), "nine pools": (False, 0)}
CASES = run.size(CASES | {"nine pools, 30% shrinkage": (False, 0.3)}, {"one pool": (True, 0)})

if __name__ == "__main__":
    rows = []
    for name, case in CASES.items():
        scenario, began = week(*case), time.perf_counter()
        fluid, planned = plan(scenario), time.perf_counter()
        refined = plan(scenario.adjusted(service_target=0.8), refine=True, budget=run.size(60, 0.5))
        (target,) = refined.refinement.targets
        rows.append(
            {"case": name, "shifts": len(fluid.shifts), "gap": fluid.gap, "plan_seconds": planned - began}
            | {"refine_seconds": time.perf_counter() - planned, "wages": refined.wages, "confirmed": target.met}
            | {"service_level": target.achieved.mean, "service_level_half_width": target.achieved.half_width}
        )
    table = pd.DataFrame(rows)
    with run.chart(table, 1, 3, size=(10, 2.6), sharey=True) as (gaps, seconds, service):
        gaps.barh(table.case, 100 * table.gap)
        gaps.set(xlabel="Proven gap of the fluid plan (%)")
        gaps.invert_yaxis()
        for shift, column, label in ((-0.2, "plan_seconds", "plan"), (0.2, "refine_seconds", "plan --refine")):
            seconds.barh(table.index + shift, table[column], 0.4, label=label)
        seconds.set(xlabel="Seconds")
        seconds.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
        service.errorbar(100 * table.service_level, table.index, xerr=100 * table.service_level_half_width, fmt="o")
        service.axvline(80, color="black", linewidth=0.8)
        service.set(xlabel="Service level, refined (%)")
