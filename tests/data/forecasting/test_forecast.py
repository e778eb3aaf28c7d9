"""The forecast, against histories whose distribution is known, and on the large bank."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from psfm_sim import InputError, fit, forecast
from psfm_sim.common.options import Option
from psfm_sim.model.schema.loading import system_of

from support import real_data
from support.histories import MONDAY, SHAPE, WEEK, by_day, counted, logged, persistent, usual
from support.strategies import seeds
from support.tables import remedies


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_weekdays_have_their_own_level_and_shape(random):
    truth = usual(63, 200)
    truth[4::7] *= np.linspace(1.3, 0.7, 16)
    table = forecast(counted(random, calls=truth[:56]), start="2025-03-03").table()
    found = table["mean"].to_numpy().reshape(7, 16)
    assert np.abs(found - truth[56:]).sum() / truth[56:].sum() < 0.02  # pooled days are off by 0.1
    assert not found[5:].any()
    assert table["start"][0] == pd.Timestamp("2025-03-03 09:00")


def test_a_level_persists_and_then_fades(random):
    lasts, ahead = [], []
    for _ in range(20):
        level = persistent(140, random)
        history = counted(random, calls=usual(140, 200, np.ones(7)) * level)
        lasts.append(np.log(level[-1, 0]))
        ahead.append(np.log(by_day(forecast(history, days=21))[[0, -1]]))
    tomorrow, in_three_weeks = np.polyfit(lasts, ahead, 1)[0]
    assert tomorrow == pytest.approx(0.8, abs=0.15)
    assert in_three_weeks < 0.3  # the truth is 0.01


def test_a_trend_is_carried_on_and_noise_is_not_taken_for_one(random):
    growing = usual(91) * 1.004 ** np.arange(91)[:, None]
    for truth in (growing, usual(91)):
        found = by_day(forecast(counted(random, calls=truth[:84]), start="2025-03-31"))
        assert found.sum() == pytest.approx(truth[84:].sum(), rel=0.025)


def test_the_turn_of_the_month_is_learnt(random):
    truth, working = usual(182, 200), pd.bdate_range(MONDAY, periods=130)
    firsts = (working[1:][np.diff(working.month) != 0] - MONDAY).days
    truth[firsts] *= 1.13
    found = by_day(forecast(counted(random, calls=truth[:175]), start="2025-06-30", days=5))
    assert found == pytest.approx(truth[175:180].sum(axis=1), rel=0.04)  # 1 July is the second


def test_a_holiday_is_closed_or_quiet_as_earlier_ones_were(random):
    def memorial_day(share, **options):
        truth = usual(140)
        truth[[14, 42]] *= share  # Martin Luther King Jr. Day, and Washington's Birthday
        result = forecast(counted(random, calls=truth), start="2025-05-26", days=2, holidays="US", **options)
        assert not result.odd_days
        assert by_day(result)[1] == pytest.approx(truth[1].sum(), rel=0.15)
        return by_day(result)[0] / truth[0].sum()

    assert memorial_day(0.5) == pytest.approx(0.5, abs=0.1)
    assert memorial_day(0) == memorial_day(0.5, closed="2025-05-26") == 0
    assert memorial_day(0, open="2025-05-26") > 0.5


def test_odd_days_are_listed_and_left_out(random):
    truth = usual(42)
    spoilt = truth.copy()
    spoilt[22] *= 3
    spoilt[38, 4:10] = 0
    result = forecast(counted(random, calls=spoilt), start="2025-02-17")
    assert [day["date"] for day in result.odd_days] == ["2025-01-28", "2025-02-13"]
    assert by_day(result) == pytest.approx(truth[:7].sum(axis=1), rel=0.04)


def test_the_rest_of_a_day_follows_its_morning_as_far_as_bayes_says(random):
    truth = usual(71, 8, np.ones(7)) * random.gamma(25, 1 / 25, (71, 1))
    history = counted(random, calls=truth)[:-12]
    history.iloc[-4:] = (1.5 * 8 * SHAPE[:4, None]).round().astype(int)
    table = forecast(history, start="2025-03-17", days=1).table()
    posterior = (25 + history.iloc[-4:].sum().item()) / (25 + 8 * SHAPE[:4].sum())
    assert table["mean"][4:].sum() / (8 * SHAPE[4:].sum()) == pytest.approx(posterior, abs=0.07)
    assert table["low"][:4].tolist() == table["high"][:4].tolist() == history["calls"][-4:].tolist()


@pytest.mark.parametrize(("size", "days"), [(150, 56), (3, 14)], ids=["large", "two weeks of a small centre"])
def test_it_beats_weekday_means_and_its_band_holds_four_counts_in_five(size, days, random):
    errors, inside = np.zeros(2), []
    for _ in range(60):  # the coverage then has a standard error of 0.02
        truth = usual(days + 1, size, np.resize(WEEK[:5], 7)) * persistent(days + 1, random)
        counts = counted(random, calls=truth)["calls"]
        past, real = counts[:-16], counts[-16:].to_numpy()
        table = forecast(past.to_frame(), start=counts.index[-1].date(), days=1).table()
        rival = past[past.index.day_of_week == 0].to_numpy().reshape(-1, 16).mean(axis=0)
        errors += np.abs(table["mean"] - real).sum(), np.abs(rival - real).sum()
        inside += list((table["low"] <= real) & (real <= table["high"]))
    assert errors[0] < 0.95 * errors[1]
    assert 0.74 < np.mean(inside) < 0.88


def test_classes_move_together_in_the_scenario(random):
    shared, own = (persistent(84, random, 0.1, 0) for _ in range(2))
    truth = usual(84, 100)
    history = counted(random, a=truth * shared, b=truth * shared / 2, c=truth * own)
    demand = system_of(forecast(history, start="2025-03-31", days=1).scenario).demand
    together = np.corrcoef([path.volume(1440).ravel() for path in demand.profiles], rowvar=False)
    assert together[0, 1] > 0.85
    assert abs(together[0, 2]) < 0.5


def test_handling_varies_by_time_of_day_only_if_the_log_shows_it(random):
    counts = counted(random, sales=usual(14, 30))
    varying = forecast(logged(counts, random, lambda hour: np.where(hour < 13, 150, 300)), days=3).table()
    assert varying["handling_seconds"][[1, 14]].tolist() == pytest.approx([150, 300], rel=0.08)
    assert forecast(logged(counts, random), days=3).table()["handling_seconds"].nunique() == 1


def test_a_day_that_runs_through_midnight(random):
    history = counted(random, "20:00", calls=usual(28, week=np.ones(7)))
    result = forecast(history, start="2025-02-03", days=2, hours="20:00-04:00")
    assert result.table()["mean"].sum() == pytest.approx(2 * 60 * SHAPE.sum(), rel=0.03)
    assert result.table()["start"].iloc[-1] == pd.Timestamp("2025-02-05 03:30")


@settings(max_examples=12)
@given(seeds)
def test_any_history_gives_an_ordered_table_and_a_scenario_with_the_same_mean(seed):
    random = np.random.default_rng(seed)
    days, week = random.integers(2, 30), random.choice([0, 0.1, 1, 1, 1], 7) + np.eye(7)[:2].sum(axis=0)
    classes = {f"q{k}": usual(days, random.choice([0.3, 5, 400]), week) for k in range(random.integers(1, 4))}
    result = forecast(counted(random, **classes), days=7)
    table = result.table()
    assert (table["low"] >= 0).all()
    assert (table["low"] <= table["high"]).all()
    assert system_of(result.scenario).expected_jobs == pytest.approx(table["mean"].sum(), rel=1e-3)


def test_later_rows_are_not_used(random):
    history = counted(random, calls=usual(28))
    early = forecast(history[:"2025-01-26"], start="2025-01-27")
    pd.testing.assert_frame_equal(forecast(history, start="2025-01-27").table(), early.table())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "2020-01-01"}, "`start` must be after"),
        ({"start": "soon"}, "`start`"),
        ({"days": 0}, "days"),
        ({"holidays": "Narnia"}, "no calendar is known"),
        ({"scale_volume": -1}, "`scale_volume`"),
        ({"service_target": 80}, "share from 0 to 1"),
    ],
)
def test_bad_requests_name_their_cause(options, cause, random):
    with pytest.raises(InputError, match=cause):
        forecast(counted(random, calls=usual(14)), **options)


def test_fit_keeps_unlike_weekdays_apart(random):
    result = fit(counted(random, calls=usual(70, 20)))
    totals = np.array([path.volume(480).sum() for path in system_of(result.scenario).demand.profiles])
    assert totals.reshape(10, 5).mean(axis=0) == pytest.approx(20 * SHAPE.sum() * WEEK[:5], rel=0.05)
    assert any("Mon" in note for note in result.notes)


def test_the_large_bank_a_day_ahead():
    calls = pd.read_csv(real_data("bank-5min.csv"), index_col=0, parse_dates=True).tz_localize(None)
    calls = calls.between_time("07:00", "20:55")
    calls = calls.groupby(calls.index.floor("30min")).sum()
    days = calls.index.normalize().unique()[-40:]
    table = pd.concat(forecast(calls[calls.index < day], start=day, days=1).table() for day in days).set_index("start")
    real = calls["Calls"][table.index]
    assert (table["mean"] - real).abs().sum() / real.sum() < 0.049
    assert 0.75 <= real.between(table["low"], table["high"]).mean() <= 0.85


@pytest.mark.parametrize("missing", ["estimate", "zero"])
def test_classes_that_begin_or_stop_leave_a_steady_one_alone(missing, random):
    counts = counted(random, steady=usual(42), new=usual(42), old=usual(42)).astype(float)
    counts.loc[:"2025-02-09", "new"] = counts.loc["2025-02-03":, "old"] = np.nan
    rows = counts.stack().dropna().rename_axis(["Time", "Queue"]).rename("Calls").reset_index()
    result = forecast(rows, start="2025-02-17", missing=missing)
    found = result.table().groupby("class")["mean"].sum() / usual(7).sum()
    assert found.to_dict() == pytest.approx({"steady": 1, "new": 1, "old": 0}, abs=0.04)
    assert any("'old' has had no arrivals since 2025-02-03" in note for note in result.notes)


@pytest.mark.parametrize(("days", "factor"), [(3, 2), (5, 0.6), (12, 1.4)])
def test_a_step_to_a_new_level_lasts(days, factor, random):
    truth = usual(42)
    truth[np.flatnonzero(truth.any(axis=1))[-days] :] *= factor
    result = forecast(counted(random, calls=truth), start="2025-02-17")
    assert by_day(result) == pytest.approx(factor * usual(7).sum(axis=1), rel=0.06)
    assert not result.odd_days
    assert sum("stepped by" in note for note in result.notes) == 1


def test_a_wandering_level_is_seldom_taken_for_a_step(random):
    histories = (counted(random, calls=usual(70, 200) * persistent(70, random)) for _ in range(20))
    assert sum(any("stepped" in note for note in forecast(history).notes) for history in histories) <= 2


@pytest.mark.parametrize("scale", [None, 1.5])
def test_a_day_that_has_begun_has_one_total(random, scale):
    history = counted(random, calls=usual(29))[:-10]
    history.iloc[-6:] *= 2
    result = forecast(history, start="2025-02-03", days=1, scale_volume=scale)
    assert result.table()["mean"][:6].tolist() == history.iloc[-6:].to_numpy().ravel().tolist()
    totals = result.day_table()["mean"].iloc[-1], system_of(result.scenario).expected_jobs
    assert totals == pytest.approx([result.table()["mean"].sum()] * 2, rel=1e-3)
    assert Option("start", "2025-02-03") in remedies(forecast(history))


def test_closing_or_opening_one_day_changes_no_other(random):
    history = counted(random, calls=usual(28))
    plain, changed = (
        by_day(forecast(history, start="2025-02-03", **more))
        for more in ({}, {"closed": "2025-02-07", "open": "2025-02-08"})
    )
    assert changed[:4] == pytest.approx(plain[:4], rel=0.01)
    assert (changed[4], changed[5] > 0) == (0, True)


def test_a_log_is_known_up_to_its_last_call(random):
    log = logged(counted(random, calls=usual(15, 200)), random)
    log = log[log["Call Start"] < "2025-01-20 11:10"]
    assert any("known up to about 11:10" in note for note in forecast(log, start="2025-01-20", days=1).notes)
    assert Option("missing", "zero") not in remedies(forecast(log, days=1))


def test_closed_dates_alone_are_not_offered_for_planning(psfm, random):
    counted(random, calls=usual(28)).to_csv("counts.csv")
    shown = psfm("forecast", "counts.csv", "--start", "2025-02-08", "--days", 2, "-o", "weekend.toml").out
    assert "nothing to plan" in shown
    assert "Next:" not in shown
