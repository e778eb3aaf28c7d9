"""Fits to generated data whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from psfm_sim import InputError, Scenario, backtest, fit
from psfm_sim.analytic.erlang import erlang_c_servers
from psfm_sim.analytic.erlang_requirements import OneQueue
from psfm_sim.model.schema.loading import system_of

from support.build import gamma, one_pool, trace_of, way

START = pd.Timestamp("2025-01-06 08:00")
SHAPE = 1 + 0.5 * np.sin(np.arange(40) / 6)


def counts(means, random):
    """A wide table of quarter hours from the expected counts, by day, interval and class."""
    days, intervals, _ = means.shape
    times = START + pd.to_timedelta((np.arange(days)[:, None] * 1440 + np.arange(intervals) * 15).ravel(), unit="min")
    return pd.DataFrame(random.poisson(means).reshape(days * intervals, -1), index=times).add_prefix("q")


def fitted_counts(frame):
    return 15 * np.array([day.start for day in system_of(fit(frame).scenario).demand.profiles])


def test_a_known_rate_comes_back_without_the_noise():
    found = fitted_counts(counts(np.tile(8 * SHAPE[:, None], (100, 1, 1)), np.random.default_rng(0)))
    assert np.sqrt(np.mean((found[..., 0] / (8 * SHAPE) - 1) ** 2)) < 0.05  # the raw counts are off by 0.38


def test_variation_between_days_and_its_correlation_are_kept():
    random = np.random.default_rng(1)
    levels = 1 + 0.1 * random.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 600)
    found = fitted_counts(counts(2.5 * SHAPE[:, None] * levels[:, None], random)).sum(axis=1)
    # The noise in a day's total is as large as the signal: raw totals have a cv of 0.14 and a correlation of 0.35.
    assert found.std(axis=0) / found.mean(axis=0) == pytest.approx(levels.std(axis=0), abs=0.015)
    assert np.corrcoef(found.T)[0, 1] == pytest.approx(np.corrcoef(levels.T)[0, 1], abs=0.15)


def test_variation_within_days_is_kept_so_that_the_quantile_to_staff_for_is_right():
    random = np.random.default_rng(2)
    means = 20 * random.gamma(25, 1 / 25, (200, 10, 1)).repeat(4, axis=1)
    frame = counts(means, random)
    truth = np.quantile(means, 0.9)
    assert abs(np.quantile(fitted_counts(frame), 0.9) - truth) < abs(np.quantile(frame, 0.9) - truth) / 4


def as_log(trace, **more):
    start = START + pd.to_timedelta(trace.arrived, unit="min")
    talk, pool = 60 * (trace.ended - trace.started), trace.activity.astype(object)
    return pd.DataFrame(
        {
            "Call Start": start,
            "Queue": trace["class"],
            "Wait": 60 * trace.wait,
            "Talk Time": talk,
            "Outcome": trace.outcome,
            **{key: value(pool) for key, value in more.items()},
        }
    )


@pytest.mark.parametrize(
    ("distribution", "name"),
    [
        (3, "exponential"),
        (gamma(3, 0.5), "gamma"),
        ({"distribution": "lognormal", "mean": 3, "cv": 1}, "lognormal"),
        ({"distribution": "empirical", "values": [*np.linspace(0.5, 1, 20), *np.linspace(5, 5.5, 20)]}, "empirical"),
    ],
)
def test_service_distributions_and_censored_patience(distribution, name):
    trace = trace_of(one_pool(30, 85, distribution, horizon=900, drain=True, patience=4))
    found, gone = fit(as_log(trace)).classes["calls"], trace[trace.outcome == "abandoned"]
    assert found.to_dict()["service_law"] == name
    assert found.mean_service_seconds == pytest.approx(180, rel=0.03)
    assert found.mean_patience_seconds == pytest.approx(240, rel=4 / len(gone) ** 0.5)
    assert 60 * gone.wait.mean() < 40


def test_pools_come_from_who_served_what():
    ways = {"a1": way("A", "one", 2), "b1": way("B", "one", 2), "b2": way("B", "two", 4), "c2": way("C", "two", 2)}
    table = {
        "classes": {name: {"patience": 2} for name in "ABC"},
        "pools": {"one": {"servers": 8}, "two": {"servers": 8}},
    }
    trace = trace_of(
        Scenario(
            table | {"horizon": 900, "drain": True, "activities": ways, "demand": {"rates": dict.fromkeys("ABC", 2)}}
        )
    )
    log = as_log(trace, Agent=lambda activity: activity.str[1] + (trace.job % 5).astype(str))
    network = fit(log).scenario.network
    speeds = {
        (network.classes[i], network.pools[k]): 1 / rate
        for i, k, rate in zip(network.activity_class, network.activity_pool, network.service_rate, strict=True)
    }
    assert speeds == pytest.approx({("A", "A+B"): 2, ("B", "A+B"): 2, ("B", "B+C"): 4, ("C", "B+C"): 2}, rel=0.15)


def test_routing_comes_from_an_event_log():
    ways = {
        "check": way("check", "all", 2, next={"decide": 0.6}),
        "decide": way("decide", "all", 5, next={"check": 0.25}),
    }
    table = {"classes": {"check": {}, "decide": {}}, "pools": {"all": {"servers": 80}}, "activities": ways}
    trace = trace_of(Scenario(table | {"horizon": 900, "drain": True, "demand": {"rates": {"check": 8}}}))
    start, end = (START + pd.to_timedelta(trace[name], unit="min") for name in ("started", "ended"))
    log = pd.DataFrame(
        {"Case ID": trace.job, "Activity": trace["class"], "Resource": "Ann", "Start": start, "End": end}
    )
    found = fit(log.sample(frac=1, random_state=0)).scenario
    assert found.network.routing == pytest.approx(np.array([[0, 0.25], [0.6, 0]]), abs=0.025)
    assert system_of(found).demand.mean_path.volume(found.horizon) == pytest.approx([trace.job.nunique(), 0], rel=1e-3)


def test_the_erlang_rivals_give_the_known_answers():
    assert erlang_c_servers(10 / 3, 3, 1 / 3, 0.8) == 14
    assert OneQueue(np.array([[150.0]])).erlang_a(service=1, abandon_rate=3, waiting_cost=4 * 3) == 161


def test_a_backtest_favours_the_distribution_when_days_vary():
    random = np.random.default_rng(3)
    frame = counts(800 * random.gamma(16, 1 / 16, (200, 1, 1)).repeat(8, axis=1), random)
    result = backtest(frame, train=30, replications=1)
    assert result.differences["erlang-a"]["psfm"]["cost"].high < 0
    assert result.sources["distribution"]["cost"].high < 0
    assert (result.fit.days, result.test_days) == (30, 170)
    with pytest.raises(InputError, match="2 to test on"):
        backtest(frame, train=199)


def test_a_backtest_rolls_forward_and_never_sees_the_day_that_it_staffs():
    frame = counts(np.full((12, 4, 1), 100), np.random.default_rng(0))

    def busier(day):
        changed = frame.copy()
        changed.iloc[4 * day : 4 * day + 4] += 12
        return backtest(changed, train=10, replications=1).results

    plain, last, earlier = busier(12), busier(11), busier(10)
    assert [figures["wages"] for figures in last.values()] == [figures["wages"] for figures in plain.values()]
    assert last["erlang-c"]["abandonment"].mean > plain["erlang-c"]["abandonment"].mean
    assert earlier["erlang-c"]["wages"].mean > plain["erlang-c"]["wages"].mean


def test_wages_at_the_target_do_not_depend_on_where_a_method_starts():
    results = backtest(counts(np.full((20, 8, 1), 150), np.random.default_rng(0)), train=10).results
    lean, ample = results["psfm"], results["erlang-c"]
    assert lean["wages"].mean < 0.95 * ample["wages"].mean
    assert lean["wages_at_target"].mean == pytest.approx(ample["wages_at_target"].mean, rel=0.015)


@pytest.mark.parametrize("seed", range(3))
def test_a_backtest_staffs_nobody_for_an_interval_with_no_calls(seed):
    random = np.random.default_rng(seed)
    rates = random.uniform(5, 90, (12, 8, 2))
    open_all_day = backtest(counts(rates, random), replications=1).results
    rates[:, [2, 5]] = 0
    closed_twice = backtest(counts(rates, random), replications=1).results
    for method in ("erlang-a", "erlang-c"):
        assert 0.6 < closed_twice[method]["wages"].mean / open_all_day[method]["wages"].mean < 0.9


def test_a_backtest_can_tune_the_routing():
    random = np.random.default_rng(0)
    frame = counts(np.full((15, 4, 2), 40.0), random)
    results = backtest(frame, train=13, replications=1, tune=True, budget=1).results
    assert results["psfm, tuned"]["cost"].mean == pytest.approx(results["psfm, refined"]["cost"].mean, rel=0.1)
