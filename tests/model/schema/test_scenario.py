import pickle
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings

from psfm_sim import InputError, Scenario, example_text, examples, load_scenario

from support.build import gamma, one_pool, steps, uniform
from support.strategies import random_network, seeds


def test_the_matrices_of_section_2():
    network = load_scenario("discretionary-routing").network
    assert np.allclose(network.input_output, [[0.5, 0, 0, 0], [-0.5, 0.625, 0, 0], [0, 0, 0.4, 0.5]])
    assert network.capacity_use.tolist() == [[1, 0, 1, 0], [0, 1, 0, 1]]
    assert network.incidence.tolist() == [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1]]
    assert np.allclose(network.abandon_rate, [1 / 4, 1 / 5, 1 / 3])
    assert network.loss_penalty.tolist() == [8, 11, 3.5]
    assert network.prefers_blocking.tolist() == [False, False, True]


def test_a_job_that_returns_to_its_own_class_slows_it():
    scenario = one_pool(1, 1, 2).replace(activities={"answer": {"next": {"calls": 0.25}}})
    assert scenario.network.input_output.tolist() == [[0.375]]


def test_a_tie_between_blocking_and_abandoning_is_not_blocked():
    scenario = one_pool(1, 1, patience=3, holding_cost=0.1, abandon_cost=0, block_cost=0.3)
    assert not scenario.network.prefers_blocking[0]


@pytest.mark.parametrize(("unit", "threshold"), [("second", 20), ("minute", 1 / 3), ("hour", 1 / 180)])
def test_the_default_threshold_is_twenty_seconds(unit, threshold):
    assert one_pool(1, 1).replace(time_unit=unit).network.answer_within[0] == pytest.approx(threshold)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"horizn": 3}, "horizn: unknown key; did you mean 'horizon'"),
        ({"horizon": None}, "horizon: missing"),
        ({"horizon": float("inf")}, "horizon: must be a finite number"),
        ({"horizon": "ten"}, "horizon: must be a number"),
        ({"warm_up": 100}, "warm_up: must be below the horizon"),
        ({"format": 2}, "format: .*upgrade"),
        ({"time_unit": "week"}, "time_unit: must be"),
        ({"classes": {"calls": {"patince": 3}}}, "classes.calls.patince: unknown key; did you mean 'patience'"),
        ({"classes": {"calls": {"min_wait": 1}}}, r"min_wait: unknown key here, but it can go in \[activities.NAME\];"),
        ({"pools": {"agents": {"queue_limit": 1}}}, r"it can go in \[classes.NAME\]; otherwise, choose from cost"),
        ({"demand": {"repeats": True}}, "demand.repeats: unknown key here, but it can go at the top"),
        ({"classes": {"calls": {"abandon_cost": -1}}}, "classes.calls.abandon_cost: must be at least 0"),
        ({"classes": {"calls": {"holding_cost": float("nan")}}}, "holding_cost: must be a finite number"),
        ({"classes": {"calls": {"patience": uniform(3, 1)}}}, "patience.high: must be at least low"),
        ({"classes": {"calls": {"patience": {"distribution": "gama"}}}}, "did you mean 'gamma'"),
        ({"pools": {"agents": {"servers": 2.5}}}, "pools.agents.servers: must be a whole number"),
        ({"pools": {"agents": {"servers": True}}}, "pools.agents.servers: must be a whole number"),
        ({"pools": {"agents": {"servers": steps([0, 5, 4], [1, 1, 1])}}}, "servers.times: times must rise"),
        ({"pools": {"agents": {"servers": steps([0, 5], [1])}}}, "servers.counts: has 1 values for 2 times"),
        ({"activities": {"answer": {"pool": "agent"}}}, "answer.pool: unknown pool 'agent'; did you mean 'agents'"),
        ({"activities": {"answer": {"service": 0}}}, "answer.service: must be above 0"),
        ({"activities": {"answer": {"next": {"calls": 1.2}}}}, "next.calls: must be at most 1"),
        ({"activities": {"answer": {"next": {"calls": 1}}}}, "answer.next: no job can leave"),
        ({"demand": {"rates": {"call": 1}}}, "demand.rates.call: unknown class"),
        ({"demand": {"rates": {"calls": [1, 2]}}}, "demand.rates.calls: has 2 rates for 1 times"),
        ({"demand": {"level": 2}}, "demand.level: must be a table"),
        ({"demand": {"kind": "trace", "arrivals": {"calls": [2, 1]}}}, "arrivals.calls: times must not fall"),
        ({"demand": {"kind": "days", "days": [{"rates": {"calls": -1}}]}}, r"days\[0\].rates.calls: must be at least"),
    ],
)
def test_a_fault_is_named(change, message):
    with pytest.raises(InputError, match=message):
        one_pool(1, 1).replace(**change)


def test_probabilities_must_sum_to_at_most_one():
    with pytest.raises(InputError, match=r"activity1.next: the probabilities sum to 1.5"):
        load_scenario("discretionary-routing").replace(activities={"activity1": {"next": {"class3": 0.5}}})


@settings(max_examples=40)
@given(seed=seeds)
def test_a_scenario_survives_saving_and_pickling(tmp_path_factory, seed):
    scenario, path = random_network(seed), tmp_path_factory.mktemp("saved") / "scenario.toml"
    scenario.save(path)
    for copy in (load_scenario(path), pickle.loads(pickle.dumps(scenario))):
        assert copy.to_dict() == scenario.to_dict()
        assert (copy.network.input_output == scenario.network.input_output).all()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le"])
def test_files_as_editors_save_them(tmp_path, encoding):
    text = example_text("erlang-a").replace("Erlang A", "Réclamations")
    (tmp_path / "a.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_scenario(tmp_path / "a.toml").to_dict() == Scenario(tomllib.loads(text)).to_dict()


def test_replace_merges_tables_but_not_distributions():
    scenario = one_pool(1, 1, patience=gamma(1, 2), abandon_cost=3)
    changed = scenario.replace(classes={"calls": {"patience": uniform(0, 1)}}).to_dict()["classes"]["calls"]
    assert changed == {"patience": uniform(0, 1), "abandon_cost": 3}


@pytest.mark.parametrize("name", examples())
def test_each_example_says_what_is_assumed(name):
    assert load_scenario(name).description
    assert "assumed" in example_text(name)
