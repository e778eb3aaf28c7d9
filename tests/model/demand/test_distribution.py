import numpy as np
import pytest
from hypothesis import given, settings
from scipy import integrate

from psfm_sim import load_scenario
from psfm_sim.model.schema.loading import system_of
from psfm_sim.study.statistics.intervals import mean_of

from support import assert_agrees
from support.build import gamma, one_pool, uniform
from support.strategies import HORIZON, random_network, seeds


def paths(scenario, count):
    generator = np.random.default_rng(0)
    return [system_of(scenario).demand.sample(generator) for _ in range(count)]


@settings(max_examples=25)
@given(seed=seeds)
def test_the_forecast_and_the_quadrature_agree_with_sampled_paths(seed):
    scenario = random_network(seed, classes=2)
    demand, sampled = system_of(scenario).demand, paths(scenario, 2000)
    points = demand.points(np.array([0, HORIZON]), 2048)
    assert points.duration @ points.rates == pytest.approx(demand.mean_path.volume(HORIZON))
    assert_agrees(
        mean_of(np.array([p.volume(HORIZON)[0] for p in sampled])), points.duration @ points.rates[:, 0], precision=0.15
    )
    time = np.arange(0.05, HORIZON, 0.1)
    excess = np.array([np.maximum(path.at(time).sum(axis=1) - 3, 0).mean() for path in sampled])
    expected = points.duration @ np.maximum(points.rates.sum(axis=1) - 3, 0) / HORIZON
    assert_agrees(mean_of(excess), expected, precision=0.25, slack=0.01, scale=1)


def test_regimes_relax_to_their_long_run_mix():
    regimes = {"calm": {"rates": {"calls": 1}, "switch": {"busy": 0.1}}}
    regimes["busy"] = {"rates": {"calls": 5}, "switch": {"calm": 0.3}}
    scenario = one_pool({"kind": "markov", "regimes": regimes, "initial": "calm"}, 1)
    truth = 1 + 4 * 0.25 * (1 - np.exp(-0.4 * 3))
    assert system_of(scenario).demand.mean_at(3)[0] == pytest.approx(truth)
    assert_agrees(mean_of(np.array([path.at(3)[0] for path in paths(scenario, 2000)])), truth, precision=0.1)


def test_a_diffusion_has_its_cv_its_memory_and_its_correlation():
    scenario = load_scenario("credit-agency")
    rates = np.array([path.at(np.array([0, 1440.0]))[:, :2] for path in paths(scenario, 5000)])
    logs = np.log(rates)
    assert rates[:, 1, 0].std() / 2 == pytest.approx(0.2, abs=0.01)
    assert np.corrcoef(logs[:, 0, 0], logs[:, 1, 0])[0, 1] == pytest.approx(np.exp(-1), abs=4 / 5000**0.5)
    assert np.corrcoef(logs[:, 1, 0], logs[:, 1, 1])[0, 1] == pytest.approx(0.5, abs=4 / 5000**0.5)


@pytest.mark.parametrize("table", [2, uniform(1, 3), gamma(2, 0.7), {"distribution": "lognormal", "mean": 2, "cv": 1}])
def test_the_functions_of_a_distribution_agree_with_each_other(table):
    distribution = one_pool(1, 1, table).network.service[0]
    point = distribution.quantile(np.array(0.7))
    assert distribution.survival(point) == pytest.approx(0.3)
    assert distribution.partial_mean(point) == pytest.approx(integrate.quad(distribution.quantile, 0, 0.7)[0])
    assert np.dot(*distribution.strata(16)) == pytest.approx(2)
