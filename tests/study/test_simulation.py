import numpy as np
import pytest
from scipy import stats

from psfm_sim import Estimate, InputError, simulate
from psfm_sim.study.estimates import mean_of, ratio_of

from support.build import gamma, one_pool

SMALL = one_pool({"rates": {"calls": 5}, "level": gamma(1, 0.3)}, 6, horizon=30, patience=1, abandon_cost=4)


def test_a_mean_has_students_interval():
    values = np.array([3.0, 1, 4, 1, 5])
    estimate = mean_of(values)
    assert (estimate.low, estimate.high) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())


def test_a_ratio_is_a_ratio_of_sums_and_its_interval_covers():
    random, covered = np.random.default_rng(0), 0
    assert ratio_of(np.array([1.0, 9]), np.array([10.0, 10 * 9 / 3])).mean == 0.25
    for _ in range(2000):
        calls = random.poisson(random.gamma(4, 25, 100))
        estimate = ratio_of(random.binomial(calls, 0.3), calls)
        covered += estimate.low < 0.3 < estimate.high
    assert stats.binomtest(covered, 2000, 0.95).pvalue > 1e-3


@pytest.mark.parametrize(
    ("estimate", "spec", "text"),
    [(Estimate(1234.567, 12.3), "", "1,235 ± 12"), (Estimate(0.5, 0.0123), "%", "50.0% ± 1.2%")],
)
def test_figures_are_rounded_to_their_interval(estimate, spec, text):
    assert format(estimate, spec) == text


def test_pairing_narrows_a_difference():
    result = simulate(SMALL, ["fcfs", "psfm"], replications=40)
    assert result["fcfs"].overall.arrived == result["psfm"].overall.arrived
    difference = result.difference("psfm", "fcfs").cost
    assert difference.mean == pytest.approx(result["psfm"].cost.mean - result["fcfs"].cost.mean)
    assert difference.half_width < result["fcfs"].cost.half_width


def test_a_replication_depends_on_the_seed_and_its_number_alone():
    def costs(**options):
        return simulate(SMALL, "fcfs", **options).replication_table().cost.tolist()

    assert costs(replications=3) == costs(replications=5)[:3] != costs(replications=3, seed=1)


def test_periods_change_no_total():
    whole, cut = (simulate(SMALL, "fcfs", replications=5, periods=periods) for periods in (1, 7))
    assert cut[0].cost.mean == pytest.approx(whole[0].cost.mean)
    queue = cut.path_table().query("measure == 'queue'")
    assert queue["mean"].mean() == pytest.approx(whole[0].overall.mean_queue.mean)


def test_without_a_fluid_model_the_simulation_runs_and_says_why():
    result = simulate(one_pool(1, 2), "fcfs", replications=2)
    assert result.fluid_cost is None
    assert "'calls' can neither abandon" in result.fluid_cost_reason


@pytest.mark.parametrize("option", [{"replications": 0}, {"seed": -1}, {"engine": "fast"}, {"periods": 1.5}])
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        simulate(SMALL, **option)
