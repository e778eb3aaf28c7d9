"""A horizon that repeats, and handling times that vary with the time of arrival."""

import numpy as np
import pytest
from hypothesis import given, settings

from psfm_sim import InputError, plan, simulate

from support import assert_agrees
from support.build import fixed, one_pool, steps, trace_of
from support.chains import birth_death
from support.paths import assert_same_path
from support.strategies import Whimsical, random_network, seeds


def test_a_short_cycle_is_in_the_steady_state(engine):
    scenario = one_pool(5, 5, horizon=2, patience=2).replace(repeats=True)
    result = simulate(scenario, "fcfs", replications=1500 if engine == "compiled" else 600, engine=engine)[0]
    assert_agrees(result.overall.mean_queue, birth_death(5, 5, patience=2).queue, precision=0.2)
    assert result.overall.mean_queue.low > 1  # from empty it is 0.3


def test_work_left_at_night_is_done_the_next_morning(engine):
    scenario = one_pool([1, 20], steps([0, 8, 16], [0, 1, 0]), fixed(2), horizon=24).replace(repeats=True)
    assert trace_of(scenario, engine=engine)["started"].tolist() == [10, 32]


def night_shift(**top):
    shifts = {name: {"pool": "agents", "start": start, "length": "8h"} for name, start in SHIFTS.items()}
    return one_pool(2, service=5, horizon=1440, cost=0.5, service_target=0.8).replace(shifts=shifts, **top)


SHIFTS = {"early": "06:00", "late": "14:00", "night": "22:00"}


def test_a_night_shift_covers_the_small_hours():
    result = plan(night_shift(repeats=True), refine=True, budget=4)
    assert set(result.shifts.values()) <= {13, 14}  # Erlang C gives 14
    assert result.refinement.confirmed
    assert not result.uncovered


def test_without_repeats_a_note_names_the_shift_that_is_cut_off():
    advice = plan(night_shift(classes={"calls": {"patience": 2, "abandon_cost": 9}})).advice
    assert any("night" in each.message and "repeats" in each.message for each in advice)


def test_a_cycle_cannot_drain():
    with pytest.raises(InputError, match="repeats"):
        one_pool(1, 1, drain=True).replace(repeats=True)


def test_a_job_keeps_the_size_of_its_time_of_arrival(engine):
    scenario = one_pool([0, 9, 11], 1, fixed(4)).replace(
        demand={"work": {"times": [0, 10], "factors": {"calls": [1, 2]}}}
    )
    assert trace_of(scenario, engine=engine)["ended"].tolist() == [4, 13, 21]


def test_the_plan_staffs_for_the_longer_calls():
    work = {"times": [0, 50], "factors": {"calls": [1, 1.5]}}
    scenario = one_pool(20, patience=1, abandon_cost=50).replace(demand={"work": work})
    assert plan(scenario, interval=50).servers["agents"].counts == (20, 30)


@settings(max_examples=15)
@given(seeds)
def test_both_engines_give_one_path(seed):
    scenario = random_network(seed, repeats=True)
    factors = {name: np.random.default_rng(seed).choice([0.5, 1, 2], 2).tolist() for name in scenario.network.classes}
    assert_same_path(
        scenario.replace(demand={"work": {"times": [0, 5], "factors": factors}}), Whimsical(), replications=2
    )
