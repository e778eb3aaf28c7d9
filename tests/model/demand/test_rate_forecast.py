import numpy as np
import pytest

from psfm_sim.model.schema.loading import system_of

from support.build import gamma, one_pool


def forecast_of(demand):
    return system_of(one_pool(demand, 5, horizon=2000)).rate_forecast


def test_certain_demand_has_its_own_rates_and_no_covariance():
    forecast = forecast_of({"times": [0, 500], "rates": {"calls": [2, 6]}})
    assert forecast.mean(500)[0] == 6
    assert forecast.volume(np.array([600, 9000]))[:, 0] == pytest.approx([1600, 10_000])
    assert not forecast.covariance(np.array([0, 100])).any()


def test_the_level_of_a_day_lasts_all_day():
    forecast = forecast_of({"times": [0, 500], "rates": {"calls": [2, 6]}, "level": gamma(1, 0.2)})
    assert forecast.covariance(np.array([0, 300, 1500]))[:, 0] == pytest.approx(0.2**2, rel=0.03)


def test_a_diffusion_is_forgotten_at_its_reversion_time():
    forecast = forecast_of({"kind": "diffusion", "rates": {"calls": 4}, "cv": 0.2, "reversion_time": 40})
    lags = np.array([0, 40, 80, 400])
    # The estimate rests on 64 paths of 25 independent stretches each, so its standard error is 0.04 × √(2 / 1600).
    assert forecast.covariance(lags)[:, 0] == pytest.approx(0.2**2 * np.exp(-lags / 40), abs=0.005)
