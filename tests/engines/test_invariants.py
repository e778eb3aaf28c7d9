"""(3) to (5), FIFO order and conservation, recomputed from the traces of random networks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psfm_sim import simulate
from psfm_sim.control.labels import label_policies
from psfm_sim.model.schema.loading import system_of
from psfm_sim.study.request import Request, run_request
from psfm_sim.study.runner import Runner

from support.strategies import HORIZON, Whimsical, random_network, seeds

policies = st.sampled_from(["fcfs", Whimsical()])


def run(scenario, policy, engine):
    result = simulate(scenario, policy, replications=1, trace=True, engine=engine)[0]
    return result, result.trace.assign(ended=result.trace.ended.fillna(HORIZON))


@settings(max_examples=60)
@given(seed=seeds, policy=policies)
def test_no_service_starts_beyond_capacity_or_without_the_skill(engine, seed, policy):
    scenario = random_network(seed, preemptive=False)
    network, (_, trace) = scenario.network, run(scenario, policy, engine)
    served = trace.dropna(subset="started")
    assert (network.activity_class[served.activity.cat.codes] == served["class"].cat.codes).all()
    for pool, jobs in served.groupby(network.activity_pool[served.activity.cat.codes]):
        for start in jobs.started:
            assert ((jobs.started <= start) & (jobs.ended > start)).sum() <= system_of(scenario).staffing.at(start)[
                pool
            ]


@settings(max_examples=60)
@given(seed=seeds, policy=policies)
def test_each_class_is_served_in_order_and_blocked_only_on_entry(engine, seed, policy):
    _, trace = run(random_network(seed), policy, engine)
    for _, jobs in trace[trace.outcome != "blocked"].groupby("class", observed=True):
        out_of_queue = jobs.started.fillna(jobs.ended).to_numpy()
        earlier = jobs.arrived.to_numpy()[:, None] < jobs.arrived.to_numpy()
        assert not (earlier & (out_of_queue[:, None] > jobs.started.to_numpy())).any()
    blocked = trace[trace.outcome == "blocked"]
    assert (blocked.ended == blocked.arrived).all()


@settings(max_examples=60)
@given(seed=seeds, policy=policies)
def test_jobs_and_time_are_conserved(engine, seed, policy):
    scenario = random_network(seed, warm_up=0)
    result, trace = run(scenario, policy, engine)
    assert (trace.visit == 0).sum() == result.jobs
    later = trace[trace.visit > 0]
    before = trace.loc[later.index - 1]
    assert (before.outcome == "served").all()
    assert before.ended.tolist() == later.arrived.tolist()
    for name, measures in result.classes.items():
        jobs = trace[trace["class"] == name]
        assert measures.arrived.mean == len(jobs)
        assert {o: getattr(measures, o).mean for o in jobs.outcome.cat.categories} == dict(jobs.outcome.value_counts())
        assert measures.mean_queue.mean * HORIZON == pytest.approx(jobs.wait.sum())
    request = Request(label_policies(policy), replications=1, engine=engine)
    (sample,) = run_request(system_of(scenario), request, Runner(1)).samples.values()
    assert sample.total("busy_time").sum() == pytest.approx((trace.ended - trace.arrived - trace.wait).sum())


@settings(max_examples=40)
@given(seed=seeds)
def test_fcfs_idles_no_server_while_a_job_of_its_skills_waits(engine, seed):
    scenario = random_network(seed, preemptive=False)
    network, (_, trace) = scenario.network, run(scenario, "fcfs", engine)
    for time in np.arange(0.123, HORIZON, 0.5):
        present = trace[(trace.arrived <= time) & (trace.ended > time)]
        in_service = present.started <= time
        busy = network.capacity_use[:, present.activity.cat.codes[in_service]].sum(axis=1)
        wanted = np.isin(network.activity_class, present["class"].cat.codes[~in_service])
        assert (busy >= system_of(scenario).staffing.at(time))[network.activity_pool[wanted]].all()
