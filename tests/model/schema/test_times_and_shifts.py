"""Times as text, and families of shifts."""

import itertools
import math

import numpy as np
import pytest

from psfm_sim import InputError, Scenario, load_scenario, plan
from psfm_sim.model.schema.loading import system_of

from support.build import one_pool, way

WEEK = 7 * 1440


def week(shifts, rate=1.0, **top):
    base = one_pool(rate, patience=1, abandon_cost=100).to_dict()
    shifts = {name: {"pool": "agents"} | shift for name, shift in shifts.items()}
    return Scenario(base | {"horizon": "7d", "repeats": True, "shifts": shifts} | top)


def on_duty(scenario, *times):
    return system_of(scenario).staffing.at(np.array(times, float))[:, 0].tolist()


@pytest.mark.parametrize(("unit", "minute"), [("second", 60), ("minute", 1), ("hour", 1 / 60)])
def test_text_means_the_same_in_every_unit(unit, minute):
    table = {
        "time_unit": unit,
        "clock": "Sun 22:00",
        "horizon": "Tue 08:00",
        "classes": {"a": {"patience": "90s", "answer_within": "1h30m"}},
        "pools": {"p": {"servers": {"times": [0, "06:00", "22:00"], "counts": [1, 2, 3]}}},
        "activities": {"s": way("a", "p", {"distribution": "uniform", "low": "30s", "high": "7.5 min"})},
        "demand": {"times": [0, "Mon 08:00", "01:00"], "rates": {"a": [1, 2, 3]}},
    }
    system = system_of(Scenario(table))
    network = system.network
    found = [system.horizon, 1 / network.abandon_rate[0], network.answer_within[0], 1 / network.service_rate[0]]
    assert np.array(found) / minute == pytest.approx([34 * 60, 1.5, 90, 4])
    assert system.staffing.times / minute == pytest.approx([0, 8 * 60, 24 * 60])
    assert system.demand.mean_path.edges / minute == pytest.approx([0, 600, 27 * 60, 34 * 60])


def test_a_night_shift_wraps_round_the_end_of_the_week():
    night = {"start": "Sun 22:00", "length": "8h", "breaks": [{"start": "02:00", "length": "30m"}], "heads": 3}
    scenario = week({"night": night})
    assert on_duty(scenario, 0, 119, 120, 150, 359, 360, WEEK - 121, WEEK - 120) == [3, 3, 0, 3, 3, 0, 0, 3]
    assert system_of(scenario).wages == 3 * 480


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        ({}, 5 * 7),
        ({"days": "mon-fri"}, 5),
        ({"days_on": 5}, 5 * math.comb(7, 5)),
        ({"days_on": 5, "in_a_row": True}, 5 * 7),
        ({"days": "mon-sat", "days_on": 5, "in_a_row": True}, 5 * 2),
    ],
)
def test_a_family_has_every_start_on_every_pattern_of_days(keys, count):
    family = {"start": {"from": "07:00", "to": "09:00", "every": "30m"}, "length": "8h"} | keys
    assert len(system_of(week({"day": family})).shifts) == count


def five_days_in_seven(needs, **keys):
    demand = {"times": list(range(7)), "rates": {"calls": [100 * need for need in needs]}}
    base = one_pool(demand, service=0.01, horizon=7, patience=0.01, abandon_cost=100).to_dict()
    shifts = {"five": {"pool": "agents", "start": "00:00", "length": 1, "days_on": 5} | keys}
    return plan(Scenario(base | {"time_unit": "day", "repeats": True, "shifts": shifts}))


def test_five_days_in_a_row_need_the_textbooks_23():
    assert five_days_in_seven([17, 13, 15, 19, 14, 16, 11], in_a_row=True).total_heads == 23


@pytest.mark.parametrize("seed", range(3))
def test_any_five_days_need_the_peak_or_a_fifth_of_the_total(seed):
    needs = np.random.default_rng(seed).integers(1, 12, 7).tolist()
    assert five_days_in_seven(needs).total_heads == max(*needs, math.ceil(sum(needs) / 5))


def test_a_limit_holds_for_the_whole_family():
    assert five_days_in_seven([9] * 7, max_heads=6).total_heads == 6


def test_a_planned_family_is_saved_and_opens_with_the_same_staffing(tmp_path):
    family = {"start": ["06:00", "14:00", "22:00"], "length": "8h", "days_on": 5, "in_a_row": True}
    planned = plan(week({"rota": family}, 2.5))
    planned.save(tmp_path / "plan.toml")
    again = load_scenario(tmp_path / "plan.toml")
    assert (again.servers, system_of(again).wages) == (planned.servers, planned.wages)
    assert min(on_duty(again, *range(0, WEEK, 60))) >= 3


def test_nobody_is_planned_while_it_is_closed():
    scenario = week({}, plan={"interval": "1h", "open": ["mon-fri 08:00-18:00", "sat 22:00-02:00"]})
    staffed = np.array(on_duty(plan(scenario).scenario, *range(0, WEEK, 60))) > 0
    hours = [24 * day + hour for day, hour in itertools.product(range(5), range(8, 18))]
    assert np.flatnonzero(staffed).tolist() == [*hours, *range(5 * 24 + 22, 6 * 24 + 2)]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"start": "25:00"}, r"shifts\.day\.start"),
        ({"length": "8 furlongs"}, r"shifts\.day\.length"),
        ({"days": "weekdays"}, "mon-fri"),
        ({"days": "sat,sun", "days_on": 3}, "at most the 2"),
        ({"start": "Mon 08:00", "days": "mon-fri"}, "names its day"),
        ({"length": "30h", "days": "mon-fri"}, "start again before it ends"),
        ({"heads": 2}, "this entry is 7 shifts"),
        ({"breaks": [{"start": "19:00", "length": "30m"}]}, "ends after the shift"),
        ({"start": {"from": "00:00", "to": "23:00", "every": "1s"}}, "limit"),
    ],
)
def test_a_bad_shift_names_its_key(keys, cause):
    with pytest.raises(InputError, match=cause):
        week({"day": {"start": "08:00", "length": "8h"} | keys})
