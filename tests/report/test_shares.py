"""No table shows an impossible figure."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psfm_sim import plan, run
from psfm_sim.api.run_result import contents_of

from support.build import fixed, one_pool, steps
from support.strategies import random_network, seeds, with_call_centre_features, with_shrinkage

SHARES = ("service_level", "abandonment", "lost", "callers_lost", "occupancy", "utilisation")


def shares_in(report):
    """The name and the values of every share, in every table."""
    simulation, intervals = report.simulation, contents_of(report).intervals  # the workbook's sheets
    tables = [simulation.class_table(), simulation.pool_table(), report.interval_table()]
    for table in [*tables, intervals.by_class(), intervals.by_pool(), intervals.by_day().overall]:
        yield from ((name, table[name]) for name in SHARES if name in table)
    paths = simulation.path_table()
    for column in ("mean", "fluid"):
        yield f"paths, {column}", paths[column][paths["measure"].isin(SHARES)]
    yield "weak spots", pd.Series([spot.service_level.mean for spot in report.weak_spots], dtype=float)


@settings(max_examples=60)
@given(seed=seeds, ending=st.sampled_from([{}, {"repeats": True}]))
def test_every_share_in_every_table_lies_between_0_and_1(seed, ending):
    scenario = with_shrinkage(with_call_centre_features(random_network(seed), seed), seed)
    scenario = scenario.replace(clock="Mon 20:00", targets={"service_target": 0.8}, **ending)
    for name, values in shares_in(run(scenario, "fcfs", replications=3, seed=seed, workers=1)):
        assert values.dropna().between(-1e-9, 1 + 1e-9).all(), name


def closing():
    """Callers come all evening, and redial, after the last server has gone."""
    demand = {"times": [0, 60], "rates": {"calls": [8, 0.01]}}
    redial = {"chance": 0.8, "after": 40}
    return one_pool(demand, None, fixed(20), horizon=180, patience=2, redial=redial).replace(clock="16:00")


def test_after_closing_every_caller_is_lost_and_overtime_is_no_occupancy():
    table = run(closing().with_servers({"agents": steps([0, 60], [5, 0])}), "fcfs", workers=1).interval_table()
    assert table["callers_lost"][2:].tolist() == [1] * 4
    assert np.isnan(table["occupancy"][2:]).all()
    assert table["occupancy"][1] == pytest.approx(1, abs=0.01)


def test_no_more_callers_are_lost_than_arrive():
    shifts = {"day": {"pool": "agents", "start": 0, "length": 60}}
    found = plan(
        closing().replace(shifts=shifts, classes={"calls": {"abandon_cost": 9}}), refine=True, budget=1, workers=1
    )
    note = next(notice.message for notice in found.notices if notice.topic == "unattended")
    arrive, lost = map(float, re.search(r"when ([\d.]+) callers arrive on average, of whom ([\d.]+)", note).groups())
    assert (arrive, lost) == pytest.approx((1.2, 1.2), abs=0.05)


def test_the_fluid_optimum_is_shown_only_beside_the_fluid_plan(psfm):
    one_pool(5, patience=1, service_target=0.8).save("a.toml")
    assert "Fluid optimum" in psfm("plan", "a.toml").out
    assert "Fluid optimum" not in psfm("plan", "a.toml", "--refine", "--budget", 1).out
