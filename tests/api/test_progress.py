"""Long work reports its progress and can be stopped, and one pool of workers serves many calls."""

from concurrent.futures import ThreadPoolExecutor
from itertools import groupby

import psutil
import pytest

from psfm_sim import Cancelled, InputError, Progress, Workers, benchmark, plan, run, simulate, tune

from support.build import one_pool, two_skills

QUEUE = one_pool(5, 5, patience=2, holding_cost=1)


class Log(Progress):
    """Keeps every report, and calls one of its own methods once a task is a fifth done."""

    def __init__(self, action=None):
        self.reports, self.action = [], action

    def report(self, task, fraction):
        self.reports.append((task, fraction))
        if self.action and 0.2 <= fraction < 1:
            getattr(self, self.action)()

    def fractions(self):
        return {task: [done for _, done in own] for task, own in groupby(self.reports, lambda report: report[0])}


def worker_ids():
    return {child.pid for child in psutil.Process().children() if "LokyProcess" in " ".join(child.cmdline())}


def test_each_task_rises_from_0_to_1_and_changes_no_result():
    how, log = {"refine": True, "budget": 0.5, "replications": 10, "workers": 1}, Log()
    followed, plain = (run(two_skills(), "fcfs", progress=progress, **how) for progress in (log, False))
    assert followed.plan.to_dict() == plain.plan.to_dict()
    assert {"Refining", "Simulating fcfs"} <= log.fractions().keys()
    for fractions in log.fractions().values():
        assert (fractions[0], fractions[-1], fractions) == (0, 1, sorted(fractions))


@pytest.mark.parametrize(
    "work",
    [
        lambda **how: simulate(QUEUE, "fcfs", **how),
        lambda **how: plan(two_skills(), refine=True, budget=1, **how),
        lambda **how: tune(QUEUE, "threshold", budget=1, **how),
        lambda **how: benchmark([QUEUE] * 10, "fcfs", replications=2, **how),
    ],
    ids=["simulate", "plan", "tune", "benchmark"],
)
def test_cancelling_stops_the_work_at_once(work):
    log = Log("cancel")
    with pytest.raises(Cancelled):
        work(progress=log, workers=1)
    assert len([fraction for _, fraction in log.reports if 0.2 <= fraction < 1]) == 1


def test_a_search_that_is_stopped_returns_its_best_plan_so_far():
    log = Log("stop_search")
    found = plan(two_skills(), refine=True, budget=3, workers=1, progress=log)
    assert found.refinement.cut_short
    assert max(log.fractions()["Refining"][:-1]) < 0.4
    assert simulate(found.scenario, "fcfs", workers=1)[0].overall.service_level.low > 0.6


def test_one_pool_serves_many_calls_and_threads_and_outlives_a_cancelled_call():
    def cost(seed, workers):
        return simulate(QUEUE, "fcfs", seed=seed, replications=20, workers=workers)[0].cost

    with Workers(2) as pool:
        first, started = cost(0, pool), worker_ids()
        with pytest.raises(Cancelled):
            simulate(QUEUE, "fcfs", workers=pool, progress=Log("cancel"))
        with ThreadPoolExecutor(3) as threads:
            later = list(threads.map(cost, (1, 2, 3), [pool] * 3))
        assert worker_ids() == started != set()
    assert [first, *later] == [cost(seed, 1) for seed in range(4)]
    assert not worker_ids()
    with pytest.raises(InputError, match="has been closed"):
        cost(0, pool)
