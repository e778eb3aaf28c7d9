"""Speed and memory, as ratios measured in one run. Run it on an otherwise idle machine."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

import psfm_sim
from psfm_sim import FluidModel, Scenario

from _common import DAILY, Run, one_pool
from _page import served
from _timed_policies import LongestWaiting, NeuralNetwork, QueueWeights, ScoredQueueWeights

Timer = Callable[[], float]
_ENGINES = {"compiled": "compiled", "simpy": "SimPy"}
_HUNDRED_CLASSES = Path(__file__).resolve().parents[2] / "shared" / "benchmarks" / "bank-100x70.toml"


class Row(NamedTuple):
    work: str
    ratio: float
    ours: float
    theirs: float
    unit: str


def fastest(*timers: Timer, rounds: int = 5) -> list[float]:
    """Return each timer's shortest time. The timers take turns, since the machine's speed drifts."""
    return np.min([[timer() for timer in timers] for _ in range(rounds)], axis=0).tolist()


def seconds_for(work: Callable[[], Any], jobs: float = 1) -> Timer:
    def timer() -> float:
        began = time.perf_counter()
        work()
        return (time.perf_counter() - began) / jobs

    return timer


def seconds_a_job(scenario: Scenario, policy: str | psfm_sim.Policy, engine: str, replications: int = 1) -> Timer:
    def timer() -> float:
        result = psfm_sim.simulate(scenario, policy, engine=engine, replications=replications, workers=1)[0]
        return result.seconds / result.jobs

    return timer


def against_ciw(size: float) -> Iterator[Row]:
    import ciw

    def with_ciw() -> None:
        rates = {"arrival": 100, "service": 1, "reneging_time": 0.5}
        named = {f"{name}_distributions": [ciw.dists.Exponential(rate)] for name, rate in rates.items()}
        ciw.seed(0)
        ciw.Simulation(ciw.create_network(number_of_servers=[100], **named)).simulate_until_max_time(200 * size)

    horizons = {"compiled": 50_000 * size, "simpy": 1000 * size}
    timers = [seconds_a_job(one_pool(100, 100, horizon=h, patience=2), "fcfs", name) for name, h in horizons.items()]
    theirs, *engines = np.reciprocal(fastest(seconds_for(with_ciw, 100 * 200 * size), *timers))
    for engine, ours in zip(horizons, engines, strict=True):
        yield Row(f"One queue: our {_ENGINES[engine]} engine against Ciw", ours / theirs, ours, theirs, "jobs/s")


def against_cimba(size: float) -> Iterator[Row]:
    horizon = 5e6 * size
    # cimba extends numba, and must do so before anything else is compiled, so it gets a process of its own.
    command = [sys.executable, Path(__file__).with_name("_cimba_queue.py"), str(horizon)]
    theirs = 0.9 * horizon / float(subprocess.run(command, capture_output=True, check=True).stdout)
    ours = 1 / fastest(seconds_a_job(one_pool(0.9, 1, horizon=horizon), "fcfs", "compiled"), rounds=3)[0]
    yield Row("M/M/1: our compiled engine against cimba", ours / theirs, ours, theirs, "jobs/s")


def between_engines(size: float) -> Iterator[Row]:
    bank = psfm_sim.plan("us-bank").scenario.replace(horizon=360 * size)
    timers = seconds_a_job(bank, "psfm", "compiled", 100), seconds_a_job(bank, "psfm", "simpy", 2)
    ours, theirs = np.reciprocal(fastest(*timers))
    yield Row("us-bank: our compiled engine against our SimPy engine", ours / theirs, ours, theirs, "jobs/s")


def at_every_event(size: float) -> Iterator[Row]:
    bank = psfm_sim.plan("us-bank").scenario.replace(horizon=360 * size)
    for name, scenario in {"One queue": one_pool(100, 100, horizon=200 * size, patience=2), "us-bank": bank}.items():
        timers = seconds_a_job(scenario, LongestWaiting(), "simpy"), seconds_a_job(scenario, "fcfs", "compiled", 100)
        ours, theirs = np.multiply(1e9, fastest(*timers))
        yield Row(f"{name}: Python code at every event against a fixed rule", ours / theirs, ours, theirs, "ns/job")


def compiled_scores(size: float) -> Iterator[Row]:
    def row(work: str, preemptive: bool, *policies: psfm_sim.Policy) -> Row:
        timers = (seconds_a_job(bank.replace(preemptive=preemptive), policy, "compiled", 10) for policy in policies)
        ours, theirs = np.multiply(1e9, fastest(*timers, rounds=3))
        return Row(
            f"{'Preemptive ' * preemptive}us-bank: {work} against a fixed rule", ours / theirs, ours, theirs, "ns/job"
        )

    bank = psfm_sim.plan("us-bank").scenario.replace(horizon=360 * size)
    first, later = (seconds_for(lambda: psfm_sim.simulate(bank, ScoredQueueWeights(), replications=1))() for _ in "12")
    yield Row("Compiling scores: a first run against a later one", np.nan, first, later, "s")
    yield row("compiled code for cμ × queue", False, ScoredQueueWeights(), QueueWeights())
    yield row("a compiled neural network", False, NeuralNetwork(), QueueWeights())
    yield row("compiled code for cμ", True, ScoredQueueWeights(True), QueueWeights(True))
    yield row("compiled code for cμ × queue", True, ScoredQueueWeights(), QueueWeights())


def skill_network(classes: int, pools: int, days: int = 0, skills: int = 3) -> Scenario:
    """Return a network with random skills and rates. With `days`, it has that many demand points and no staffing."""
    random = np.random.default_rng(classes)
    ways = {
        f"p{pool}c{job_class}": {"class": f"c{job_class}", "pool": f"p{pool}", "service": random.uniform(0.8, 1.2)}
        for pool in range(pools)
        for job_class in {pool % classes, (pool + pools) % classes, *random.choice(classes, skills, replace=False)[1:]}
    }
    names = [f"c{job_class}" for job_class in range(classes)]
    levels = random.gamma(25, 1 / 25, (days, 1)) * random.gamma(25, 1 / 25, (days, classes))
    history = [{"rates": dict(zip(names, row, strict=True))} for row in levels * random.uniform(10, 50, classes)]
    table = {
        "horizon": 100,
        "classes": {name: {"patience": 2, "abandon_cost": random.uniform(2, 6)} for name in names},
        "pools": {
            f"p{k}": {"cost": random.uniform(0.9, 1.1)} | ({} if days else {"servers": 10}) for k in range(pools)
        },
        "activities": ways,
        "demand": {"kind": "days", "days": history} if days else {"rates": dict.fromkeys(names, 9.5)},
    }
    return Scenario(table)


def growth(size: float) -> Iterator[Row]:
    def row(work: str, large: Scenario, small: Scenario, policy: str = "fcfs") -> Row:
        ours, theirs = np.multiply(1e9, fastest(*(seconds_a_job(s, policy, "compiled") for s in (large, small))))
        return Row(work, ours / theirs, ours, theirs, "ns/job")

    queues = [one_pool(servers, servers, horizon=5e6 * size / servers, patience=2) for servers in (10_000, 100)]
    yield row("10,000 servers against 100", *queues)
    bank = psfm_sim.plan("us-bank").scenario.replace(preemptive=True)
    banks = [bank.scaled(size=times).replace(horizon=3000 * size / times) for times in (30, 1)]
    for policy in ("fcfs", "psfm-plus"):
        yield row(f"Preemptive us-bank at 30 times the size, under {policy}", *banks, policy)
    networks = [skill_network(count, count).replace(horizon=3e5 * size / count) for count in (200, 20)]
    for policy in ("fcfs", "psfm"):
        yield row(f"200 classes against 20, under {policy}", *networks, policy)


def against_plain_fcfs(size: float) -> Iterator[Row]:
    def row(name: str, scenario: Scenario, policy: str, preemptive: bool, replications: int) -> Row:
        runs = max(round(replications * size), 1)
        timers = (
            seconds_a_job(scenario.replace(preemptive=preemptive), policy, "compiled", runs),
            seconds_a_job(scenario.replace(preemptive=False), "fcfs", "compiled", runs),
        )
        ours, theirs = np.multiply(1e9, fastest(*timers))
        work = f"{name}: {'preemptive ' * preemptive}{policy} against fcfs without preemption"
        return Row(work, ours / theirs, ours, theirs, "ns/job")

    bank = psfm_sim.plan("us-bank").scenario
    yield row("us-bank", bank, "psfm-plus", False, 50)
    yield row("us-bank", bank, "fcfs", True, 20)
    yield row("us-bank", bank, "psfm-plus", True, 20)
    if size == 1 and _HUNDRED_CLASSES.exists():
        yield row("bank-100x70", psfm_sim.load_scenario(_HUNDRED_CLASSES), "psfm-plus", True, 2)


def on_changing_days(size: float) -> Iterator[Row]:
    def row(name: str, policy: str) -> Row:
        def timer(chosen: str) -> float:
            # A new scenario shares no cached work with the last, so every timing includes all of it.
            return seconds_a_job(Scenario(table), chosen, "compiled", max(round(runs * size), 1))()

        table, runs = psfm_sim.load_scenario(name).to_dict(), 12 if name.startswith("bank") else 50
        ours, theirs = np.multiply(1e9, fastest(partial(timer, policy), partial(timer, "cmu"), rounds=2))
        return Row(f"{name}: {policy} against cmu", ours / theirs, ours, theirs, "ns/job")

    rows = sorted((row(name, "psfm-plus") for name in DAILY[: None if size == 1 else 1]), key=lambda row: row.ratio)
    yield rows[len(rows) // 2]._replace(work=f"The median daily case, {rows[len(rows) // 2].work}")
    yield rows[-1]._replace(work=f"The slowest daily case, {rows[-1].work}")
    yield row("wards", "psfm-plus:rates=estimated")


def environments(size: float) -> Iterator[Row]:
    from gymnasium.vector import SyncVectorEnv

    def seconds_a_step(env: Any, steps: int) -> Timer:
        env.reset(seed=0)
        actions = np.random.default_rng(0).random(env.action_space.shape, np.float32)
        return seconds_for(lambda: [env.step(actions) for _ in range(steps)], steps * env.num_envs)

    for name in ("criss-cross-BM", "us-bank"):
        scenario, copies = psfm_sim.make_env(name).scenario, round(256 * size)
        ours = seconds_a_step(psfm_sim.make_env(scenario, copies=copies), 300)
        theirs = seconds_a_step(SyncVectorEnv([partial(psfm_sim.make_env, scenario)] * copies), 10)
        ours, theirs = np.reciprocal(fastest(ours, theirs))
        yield Row(f"256 copies of {name}, against SyncVectorEnv", ours / theirs, ours, theirs, "steps/s")


def memory(size: float) -> Iterator[Row]:
    def peak(horizon: float, engine: str) -> float:
        scenario = one_pool(100, 100, horizon=horizon, patience=2)
        psfm_sim.simulate(scenario.replace(horizon=1), "fcfs", engine=engine, replications=1)
        tracemalloc.start()
        psfm_sim.simulate(scenario, "fcfs", engine=engine, replications=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most / 1000

    for engine, horizon in (("compiled", 10_000 * size), ("simpy", 200 * size)):
        ours, theirs = peak(10 * horizon, engine), peak(horizon, engine)
        yield Row(f"Peak allocation at ten times the horizon, {engine}", ours / theirs, ours, theirs, "kB")


def review_lp(size: float) -> Iterator[Row]:
    bank = psfm_sim.plan("us-bank")
    network, servers = bank.scenario.network, np.array(list(bank.servers.values()))
    mean = np.array(list(psfm_sim.allocate(bank.scenario).rates.values()))
    rates = mean * np.random.default_rng(0).gamma(25, 1 / 25, (int(200 * size), len(mean)))
    cost = network.activity_cost - network.loss_penalty @ network.input_output
    rows, model = np.vstack([network.input_output, network.capacity_use]), FluidModel(network)
    warm = seconds_for(lambda: [model.solve(row, servers) for row in rates], len(rates))
    cold = seconds_for(lambda: [linprog(cost, rows, np.append(row, servers)) for row in rates], len(rates))
    ours, theirs = np.multiply(1e6, fastest(warm, cold))
    yield Row("One review LP on us-bank, against a cold linprog", theirs / ours, ours, theirs, "µs")


def staffing(size: float) -> Iterator[Row]:
    scenario = skill_network(20, 15, days := int(2000 * size))
    network, each = scenario.network, sparse.eye_array(days)
    rates = [list(day["rates"].values()) for day in scenario.to_dict()["demand"]["days"]]
    heads = np.tile(np.eye(15), (days, 1))
    rows = sparse.bmat(
        [[None, sparse.kron(each, network.input_output)], [-heads, sparse.kron(each, network.capacity_use)]]
    )
    cost = np.append(network.server_cost * days, np.tile(-network.loss_penalty @ network.input_output, days))
    theirs = seconds_for(lambda: linprog(cost, rows, np.append(rates, np.zeros(len(heads)))))()
    (ours,) = fastest(seconds_for(lambda: psfm_sim.plan(scenario, gap=1e-3)), rounds=3)
    yield Row("Staffing 20 × 15 × 2,000, against the extensive form", theirs / ours, ours, theirs, "s")
    large, plans = skill_network(int(65 * size), int(89 * size), int(1000 * size)), []
    seconds = seconds_for(lambda: plans.append(psfm_sim.plan(large, gap=1e-3)))()
    yield Row(f"Staffing 65 × 89 × 1,000, to a gap of {plans[0].gap:.2%}", np.nan, seconds, np.nan, "s")


def fitting(size: float) -> Iterator[Row]:
    def log(folder: str, rows: int) -> Path:
        random, path = np.random.default_rng(0), Path(folder, f"{rows}.csv")
        served = random.random(rows) < 0.9
        columns = {
            "Call Start": pd.Timestamp("2025-01-06")
            + pd.to_timedelta(np.sort(random.integers(60 * 86400, size=rows)), "s"),
            "Queue": pd.Categorical.from_codes(random.integers(4, size=rows), ["Sales", "Support", "Billing", "Other"]),
            "Wait Time (s)": random.exponential(30, rows).round().astype(int),
            "Talk Time": (random.exponential(200, rows) * served).round().astype(int),
            "Outcome": pd.Categorical.from_codes(1 * served, ["Abandoned", "Answered"]),
        }
        pd.DataFrame(columns).to_csv(path, index=False)
        return path

    def in_a_fresh_process(path: Path) -> list[float]:
        script = (
            "import resource, sys, time; from psfm_sim import fit;"
            "peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024;"
            "before, began = peak(), time.perf_counter(); fit(sys.argv[1]);"
            "print(time.perf_counter() - began, peak() - before + 1e-3)"
        )
        # By way of a shell, or the process would inherit this one's peak.
        command = ["sh", "-c", '"$@"; true', "sh", sys.executable, "-c", script, str(path)]
        return [float(word) for word in subprocess.run(command, capture_output=True, check=True).stdout.split()]

    with tempfile.TemporaryDirectory() as folder:
        small, large = log(folder, int(1e6 * size**2)), log(folder, int(1e7 * size**2))
        timers = seconds_for(lambda: psfm_sim.fit(small)), seconds_for(lambda: pd.read_csv(small, parse_dates=[0]))
        ours, theirs = fastest(*timers)
        yield Row("Fitting a million rows, against read_csv", ours / theirs, ours, theirs, "s")
        pairs = zip(in_a_fresh_process(large), in_a_fresh_process(small), strict=True)
        for (what, unit), (ours, theirs) in zip((("time", "s"), ("memory", "MB")), pairs, strict=True):
            yield Row(f"Fitting ten times the rows: {what}", ours / theirs, ours, theirs, unit)


def workers(size: float) -> Iterator[Row]:
    bank, replications = psfm_sim.plan("us-bank").scenario, int(5000 * size**2)
    # In this order, a steady drift in the machine's speed falls on both alike.
    times = [psfm_sim.simulate(bank, replications=replications, workers=count)[0].seconds for count in (2, 1, 1, 2)]
    two, one = (times[0] + times[3]) / 2, (times[1] + times[2]) / 2
    yield Row("Two workers against one, start-up included", one / two, two, one, "s")


def sweeping(size: float) -> Iterator[Row]:
    def swept() -> None:
        with tempfile.TemporaryDirectory() as folder:
            psfm_sim.sweep(queue, {"load": loads}, "fcfs", out=folder, workers=1)

    def one_by_one() -> None:
        for load in loads:
            psfm_sim.simulate(queue.adjusted(scale_volume=load), "fcfs", workers=1)

    queue, loads = one_pool(10, 10, horizon=100, patience=2), np.linspace(0.5, 1.5, round(100 * size)).tolist()
    ours, theirs = fastest(seconds_for(swept), seconds_for(one_by_one), rounds=2)
    yield Row("A sweep of 100 small cells with its files, against their simulations", ours / theirs, ours, theirs, "s")


def budgets(size: float) -> Iterator[Row]:
    bank, budget = psfm_sim.load_scenario("us-bank").replace(horizon=360 * size), 30 * size**2
    searches = {
        "Refining": lambda: psfm_sim.plan(bank, refine=True, budget=budget),
        "Tuning": lambda: psfm_sim.tune("discretionary-routing", budget=budget),
    }
    for name, search in searches.items():
        seconds = seconds_for(search)()
        yield Row(f"{name}: wall time against the budget", seconds / budget, seconds, budget, "s")


def what_if_on_the_page(size: float) -> Iterator[Row]:
    """Time a change to a week of 20,000 calls, from sending it to holding the first answer, and then the last."""
    with tempfile.TemporaryDirectory() as folder, served(folder) as page:
        forecast = page.finished(
            f"{page.finished('/upload', example='one-queue')}/forecast", days=7 if size == 1 else 1
        )
        plan = page.finished(f"{forecast}/plan", service_target=80, shrinkage=30, budget=5 * size)
        times = [page.answer_times(f"{plan}/what-if", scale_volume=101 + k) for k in range(max(round(9 * size), 1))]
    first, last = np.median(times, axis=0)
    yield Row("A what-if on the page: the first answer against the last", np.nan, first, last, "s")


def compilation(size: float) -> Iterator[Row]:
    if size == 1:
        command = [sys.executable, "-m", "psfm_sim", "simulate", "erlang-a", "-n", "1"]
        with tempfile.TemporaryDirectory() as empty:
            options = {"env": os.environ | {"NUMBA_CACHE_DIR": empty}, "capture_output": True, "check": True}
            first, later = (seconds_for(lambda: subprocess.run(command, **options))() for _ in range(2))
        yield Row("Compilation: a first command against a later one", np.nan, first, later, "s")


PARTS = [
    against_ciw,
    against_cimba,
    between_engines,
    at_every_event,
    compiled_scores,
    growth,
    against_plain_fcfs,
    on_changing_days,
    environments,
    memory,
    review_lp,
    staffing,
    fitting,
    sweeping,
    workers,
    budgets,
    what_if_on_the_page,
    compilation,
]


def publish(run: Run, table: pd.DataFrame) -> None:
    """Save the table, with a chart of its ratios."""
    ratios = table.dropna(subset="ratio").iloc[::-1]
    # A speed-up is either a ratio of two rates, or their time divided by ours.
    is_speed_up = ratios.unit.str.endswith("/s") | ~np.isclose(ratios.ratio, ratios.ours / ratios.theirs, rtol=1e-3)
    kinds = {"Speed-up: higher is better": is_speed_up, "Time or memory: lower is better": ~is_speed_up}
    with run.chart(table, size=(9, 0.35 * len(ratios) + 1)) as (axes,):
        for label, chosen in kinds.items():
            axes.barh(np.flatnonzero(chosen), ratios.ratio[chosen] - 1, 0.6, left=1, label=label)
        axes.set_yticks(range(len(ratios)), ratios.work)
        axes.legend(loc="lower right")
        for place, ratio in enumerate(ratios.ratio):
            axes.annotate(f"  {ratio:.3g}", (max(ratio, 1), place), va="center")
        axes.set(xscale="log", xlim=(0.8 * min(ratios.ratio.min(), 1), 1500), xlabel="Ratio", axisbelow=True)
        axes.set_xticks(ticks := [1, 10, 100, 1000], map(str, ticks))
        axes.margins(y=0.01)


if __name__ == "__main__":
    run = Run(__file__)
    table = pd.DataFrame([row for part in PARTS for row in part(0.05 if run.quick else 1)])
    print(table.to_string(float_format="{:,.2f}".format))
    publish(run, table)
