"""Intervals cover, and are shown as what they are."""

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

from psfm_sim import Estimate, simulate
from psfm_sim.model.demand.stratification import rank_of, whole_sets
from psfm_sim.study.statistics.intervals import Design, mean_of, tail_ranks

from support.build import one_pool
from support.strategies import seeds


def test_a_mean_has_students_interval():
    values = np.array([3.0, 1, 4, 1, 5])
    estimate = mean_of(values)
    assert (estimate.low, estimate.high) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())


def test_a_ratio_is_a_ratio_of_sums_and_its_interval_covers():
    random, covered = np.random.default_rng(0), 0
    assert Design(2).ratio(np.array([1.0, 9]), np.array([10.0, 30])).mean == 0.25
    for _ in range(2000):
        calls = random.poisson(random.gamma(4, 25, 100))
        estimate = Design(100).ratio(random.binomial(calls, 0.3), calls)
        covered += estimate.low < 0.3 < estimate.high
    assert stats.binomtest(covered, 2000, 0.95).pvalue > 1e-3


@given(seeds)
def test_each_whole_set_of_ranks_has_one_in_every_stratum(seed):
    ranks = np.array([rank_of(seed, number) for number in range(230)])
    for size in (2, 10, 20, 100, 200):
        assert sorted((ranks[:size] * size).astype(int)) == list(range(size))
    assert whole_sets(230) == {200: 200, 20: 20, 10: 10}


def test_a_rank_is_uniform():
    assert stats.kstest([rank_of(seed, 7) for seed in range(500)], "uniform").pvalue > 1e-3


@pytest.mark.parametrize("count", [10, 37, 100])
def test_stratified_days_cover_a_cost_that_lies_in_the_tail(count):
    truth = stats.norm.pdf(1.5) - 1.5 * stats.norm.sf(1.5)
    covered, random = 0, np.random.default_rng(0)
    for seed in range(600):
        ranks = np.array([rank_of(seed, number) for number in range(count)])
        excess = np.maximum(stats.norm.ppf([*ranks, *tail_ranks(count)]) - 1.5, 0)
        estimate = Design(count, ranks).mean(excess * random.gamma(25, 1 / 25, len(excess)))
        covered += estimate.low < truth < estimate.high
    assert covered / 600 > 0.93


@pytest.mark.parametrize(
    ("estimate", "spec", "text"),
    [(Estimate(1234.567, 12.3), "", "1,235 ± 12"), (Estimate(0.5, 0.0123), "%", "50.0% ± 1.2%")],
)
def test_figures_are_rounded_to_their_interval(estimate, spec, text):
    assert format(estimate, spec) == text


def test_a_share_with_no_miss_has_a_width_and_stops_at_the_ends():
    calls = simulate(one_pool(1, 50, patience=1), "fcfs", replications=3)[0].overall
    exact = stats.binomtest(0, round(3 * calls.arrived.mean)).proportion_ci().high
    assert (calls.abandonment.low, calls.service_level.high) == (0, 1)
    assert calls.abandonment.high == pytest.approx(exact, rel=0.01)
    assert f"{calls.service_level:.0%}" == "100% (99% to 100%)"


def test_few_replications_are_called_few():
    scenario = one_pool(5, 5, patience=1, abandon_cost=1)
    few, many = (simulate(scenario, "fcfs", replications=count)[0].advice for count in (5, 50))
    assert ([notice.topic for notice in few], many) == (["few_replications"], ())
