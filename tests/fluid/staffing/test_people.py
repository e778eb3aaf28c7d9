"""A plan keeps to the people that there are, or says how many more it needs."""

from itertools import product

import pytest

from psfm_sim import Scenario, fit, plan

from support import real_data
from support.build import way


def week(rate, **people):
    """Open from 08:00 to 16:00 every day. The pool `cheap` is the one to prefer."""
    times = [day * 1440 + minute for day in range(7) for minute in (0, 480, 960)]
    return Scenario(
        {
            "clock": "Mon 00:00",
            "horizon": "7d",
            "classes": {"calls": {}},
            "pools": {name: {"cost": cost, "people": people.get(name)} for name, cost in (("cheap", 1), ("dear", 1.2))},
            "activities": {name: way("calls", name, 1) for name in ("cheap", "dear")},
            "shifts": {name: {"pool": name, "start": "08:00", "length": "8h"} for name in ("cheap", "dear")},
            "demand": {"times": times, "rates": {"calls": 7 * [0, rate, 0]}},
        }
    )


def messages_by_topic(found):
    return {notice.topic: notice.message for notice in found.advice}


def test_nobody_works_more_than_a_weeks_hours():
    """Two on duty for seven days are 14 shifts, of which one person works five."""
    assert plan(week(2)).people_needed == {"cheap": 3, "dear": 0}
    found = plan(week(2, cheap=1, dear=2))
    assert found.people_needed == {"cheap": 1, "dear": 2}
    assert found.wages == pytest.approx(480 * (5 + 1.2 * 9))
    assert "too_few_people" not in messages_by_topic(found)


def test_where_they_are_too_few_it_says_how_many_more_it_needs():
    found = plan(week(3, cheap=1, dear=2))
    assert (sum(found.people_needed.values()), found.total_heads) == (5, 5)
    assert "at least 2 more people" in messages_by_topic(found)["too_few_people"]


def test_longer_weeks_need_fewer_people():
    assert plan(week(2, cheap=2).replace(pools={"cheap": {"weekly_hours": 56}})).people_needed["dear"] == 0


@pytest.mark.parametrize(("weekly", "blocks"), list(product([0, 3], [1, 6])))
def test_short_blocks_are_not_counted_as_people(weekly, blocks):
    """Each day takes a person for each head. Blocks on Saturday and Sunday also take hours, four each."""
    shifts = {
        "full": {"pool": "cheap", "start": "08:00", "length": "8h", "days": "mon-fri", "heads": weekly},
        **{day: {"pool": "cheap", "start": f"{day} 08:00", "length": "4h", "heads": blocks} for day in ("Sat", "Sun")},
    }
    table = week(0).to_dict() | {"shifts": shifts}
    found = plan(Scenario(table).with_servers({"dear": 0}))
    assert found.total_heads == max(weekly, blocks, -(-(40 * weekly + 8 * blocks) // 40))


def test_a_pool_without_shifts_is_counted_by_its_hours():
    table = {key: value for key, value in week(2, cheap=2).to_dict().items() if key != "shifts"}
    found = plan(Scenario(table), interval=480)
    assert "1 more person" in messages_by_topic(found)["too_few_people"]


def test_a_log_that_names_its_agents_gives_each_pool_its_people():
    log = real_data("anonymous-bank/february.txt")
    pools = fit(log).scenario.to_dict()["pools"].values()
    assert all(pool["people"] == pool["max_servers"] for pool in pools)
    assert not any("people" in pool for pool in fit(log, headcount="any").scenario.to_dict()["pools"].values())
