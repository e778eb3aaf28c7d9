"""A budget is an amount of work, and only a time limit reads the clock."""

import itertools
import time

import pytest

from psfm_sim import InputError, plan, tune

from support.build import one_pool

CENTRE = one_pool({"times": [0, 50], "rates": {"calls": [3, 6]}}, patience=2, abandon_cost=4, service_target=0.8)
SEARCHES = {
    "refine": lambda **options: plan(CENTRE, interval=50, refine=True, workers=1, **options).refinement,
    "tune": lambda **options: tune(CENTRE.with_servers({"agents": 4}), "threshold", workers=1, **options),
}


def tick(monkeypatch, seconds):
    """Every reading of a clock finds that so many seconds have passed."""
    for clock in ("monotonic", "perf_counter"):
        monkeypatch.setattr(time, clock, itertools.count(0.0, seconds).__next__)


@pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)
def test_a_slow_machine_gives_the_same_answer(search, monkeypatch):
    found = search(budget=0.5).to_dict()
    tick(monkeypatch, 100)
    assert search(budget=0.5).to_dict() == found
    assert not found["cut_short"]


@pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)
def test_a_time_limit_stops_a_search_and_says_so(search, monkeypatch, caplog):
    tick(monkeypatch, 1)
    assert search(budget=10_000, time_limit=6).cut_short
    assert "time limit of 6 s cut the search short" in caplog.text


@pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)
def test_a_time_limit_that_is_not_reached_changes_nothing(search, monkeypatch):
    tick(monkeypatch, 0)
    assert search(budget=0.5, time_limit=1).to_dict() == search(budget=0.5).to_dict()


def test_a_bad_time_limit_is_refused():
    with pytest.raises(InputError, match="`time_limit` must be"):
        SEARCHES["tune"](time_limit=0)
