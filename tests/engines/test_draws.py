import numpy as np
import pytest
from scipy import integrate, stats

from psfm_sim.engines.draws import sampler

from support import assert_agrees
from support.build import gamma, on_both_engines, one_pool, trace_of, traced, uniform

EXPONENTIAL = stats.make_distribution(stats.expon)
DISTRIBUTIONS = [
    (2, stats.expon(scale=2)),
    (uniform(1, 4), stats.uniform(1, 3)),
    (gamma(2, 0.5), stats.gamma(4, scale=0.5)),
    (gamma(2, 2), stats.gamma(0.25, scale=8)),
    ({"distribution": "lognormal", "mean": 2, "cv": 1}, stats.lognorm(np.log(2) ** 0.5, scale=2**0.5)),
    ({"distribution": "triangular", "low": 5, "mode": 7, "high": 15}, stats.triang(0.2, 5, 10)),
    ({"distribution": "triangular", "low": 0, "mode": 3, "high": 3}, stats.triang(1, 0, 3)),
    (
        {"distribution": "hyperexponential", "means": [0.2, 1.8, 9], "weights": [5, 4, 1]},
        stats.Mixture([mean * EXPONENTIAL() for mean in (0.2, 1.8, 9)], weights=[0.5, 0.4, 0.1]),
    ),
]


@pytest.mark.parametrize(("distribution", "truth"), DISTRIBUTIONS)
def test_service_and_patience_follow_their_distributions(engine, distribution, truth):
    for scenario in (one_pool([0] * 20_000, 20_000, distribution), one_pool([0] * 20_000, 0, patience=distribution)):
        assert stats.kstest(trace_of(scenario.replace(drain=True), engine=engine).ended, truth.cdf).pvalue > 1e-3


@pytest.mark.parametrize(("distribution", "truth"), DISTRIBUTIONS)
def test_what_the_fluid_model_knows_of_each_distribution(distribution, truth):
    (ours,), chances = one_pool(1, 1, distribution).network.service, np.array([0.01, 0.3, 0.6, 0.999])
    times = ours.quantile(chances)
    assert (ours.expectation, *truth.cdf(times)) == pytest.approx((truth.mean(), *chances))
    assert ours.survival(times) == pytest.approx(1 - chances)
    capped = [integrate.quad(lambda x: 1 - truth.cdf(x), 0, time)[0] for time in times]
    assert ours.capped_mean(times) == pytest.approx(capped, rel=1e-5)


def test_a_hyperexponential_law_by_its_mean_and_cv():
    (distribution,) = one_pool(1, 1, {"distribution": "hyperexponential", "mean": 3, "cv": 2}).network.service
    second_moment = 2 * distribution.chances @ np.square(distribution.means)
    assert (distribution.expectation, second_moment) == pytest.approx((3, 3**2 * (1 + 2**2)))


def test_empirical_values_are_equally_likely(engine):
    scenario = one_pool([0] * 9000, 9000, {"distribution": "empirical", "values": [5, 1, 5]})
    counts = trace_of(scenario, engine=engine).ended.value_counts()
    assert stats.chisquare([counts[1], counts[5]], [3000, 6000]).pvalue > 1e-3


def test_arrivals_do_not_lag_behind_a_step():
    demand = {"times": [0, 10], "rates": {"calls": [0.09, 0.3]}}
    scenario = one_pool(demand, 1, horizon=11, warm_up=10)
    assert_agrees(on_both_engines(scenario, "fcfs", replications=3000)[0].overall.arrived, 0.3, precision=0.14)


def test_arrivals_on_a_ramp_are_poisson_on_the_clock_of_its_integral(engine):
    demand = {"times": [0, 50, 100], "shape": "linear", "rates": {"calls": [0, 400, 0]}}
    time = trace_of(one_pool(demand, 500), engine=engine).arrived.to_numpy()
    volume = np.where(time < 50, 4 * time**2, 20_000 - 4 * (100 - time) ** 2)
    assert stats.kstest(np.diff(volume), "expon").pvalue > 1e-3
    assert abs(len(time) - 20_000) < 4 * 20_000**0.5


def test_the_streams_of_seed_zero_differ(engine):
    scenario = traced({"A": [], "B": []}, {"all": 500}, {"a": ("A", "all", 1), "b": ("B", "all", 1)})
    exponential = {"service": 1}
    demand = {"kind": "profile", "rates": {"A": 50, "B": 50}}
    scenario = scenario.replace(demand=demand, activities={"a": exponential, "b": exponential}, drain=True)
    trace = trace_of(scenario, engine=engine, seed=0)
    lost = trace_of(scenario.replace(classes={"A": {"patience": 1}}, drain=False).with_servers({"all": 0}), seed=0)
    a, b = (trace[trace["class"] == name] for name in "AB")
    gaps = [np.diff(jobs.arrived, prepend=0) for jobs in (a, b)]
    streams = [*gaps, a.ended - a.started, b.ended - b.started, lost[lost["class"] == "A"].wait]
    assert np.abs(np.corrcoef([np.array(stream)[:4000] for stream in streams]) - np.eye(5)).max() < 4 / 4000**0.5


def test_every_staffing_level_meets_the_same_customers(engine):
    few, many = (trace_of(one_pool(5, servers, patience=1, drain=True), engine=engine) for servers in (3, 30))
    served = few.outcome == "served"
    assert few.arrived.tolist() == many.arrived.tolist()
    assert np.allclose((few.ended - few.started)[served], (many.ended - many.started)[served])
    assert 0.4 < served.mean() < 0.7


def test_the_ziggurat_is_exponential_in_its_body_and_its_tail():
    draw = sampler(one_pool(1, 1).network.service[0])
    values = np.array([draw(key, 1) for key in range(1_000_000)])
    edges = np.append(np.linspace(0, 9, 400), np.inf)
    assert stats.chisquare(np.histogram(values, edges)[0], -np.diff(np.exp(-edges)) * len(values)).pvalue > 1e-3
