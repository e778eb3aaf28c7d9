from pathlib import Path

import pytest

from psfm_sim import SimulationError, benchmark, exact_cost
from psfm_sim.validation.benchmark_cases import case_names, load_case

from support import assert_agrees
from support.build import one_pool


@pytest.mark.parametrize("name", ["criss-cross-IL", "criss-cross-BL", "criss-cross-IM", "criss-cross-BM"])
def test_exact_cost_gives_the_optima_of_dai_and_gluzman(name):
    assert exact_cost(name).cost_rate == pytest.approx(load_case(name).best_known, abs=6e-4)


def test_an_unstable_policy_is_named_and_not_priced():
    with pytest.raises(SimulationError, match="class 'c2' seems to have no bound"):
        exact_cost("n-model", "cmu:assignment=true")


def test_untuned_psfm_plus_is_near_the_best_known():
    names = ["criss-cross-BL", "criss-cross-IM", "reentrant-6", "reentrant-line-6", "n-model", "five-by-five"]
    gaps = benchmark(names, replications=4, workers=1).table().gap
    assert gaps.mean() < 0.05
    assert gaps.max() < 0.15


def test_the_json_keeps_the_order_given_and_exact_agrees_with_simulated(psfm):
    Path("mine.py").write_text(
        "from psfm_sim import Directive, Policy\n"
        "class Restless(Policy):\n"
        "    review_every = 1000\n"
        "    def review(self, observation):\n"
        "        return Directive(priority=[0, 0, 1 + observation.time])\n"
    )
    arguments = ["input-switch", "criss-cross-BL", "-p", "priority:order=c3", "-p", "fcfs", "-n", 2]
    cases = psfm("benchmark", *arguments, "--json").json["cases"]
    assert [(case["name"], case["best_known"]) for case in cases] == [("input-switch", None), ("criss-cross-BL", 0.843)]
    assert [(r["policy"], r["method"]) for r in cases[1]["results"]] == [
        ("priority:order=c3", "exact"),
        ("fcfs", "simulated"),
    ]
    (restless,) = benchmark("criss-cross-BL", "mine.py:Restless").cases[0].results
    assert restless.method == "simulated"
    assert_agrees(restless.cost_rate, cases[1]["results"][0]["cost_rate"]["mean"], precision=0.02)


def test_the_table_has_sources_intervals_a_chart_and_warnings(psfm):
    one_pool(2, 1, holding_cost=1, horizon=500).save("swamped.toml")
    printed = psfm("benchmark", "five-by-five", "swamped.toml", "-p", "cmu", "-n", 5).out
    assert all(words in printed for words in ("QGym", " ± ", "|####", "grows without bound"))


def test_an_unknown_case_is_refused_before_any_is_run(psfm):
    assert psfm("benchmark", "reentrant-21", "reentrant6").refused("did you mean 'reentrant-6'")


def test_every_case_loads_and_has_a_source():
    assert len(case_names()) == 17
    assert all(case.system.preemptive and case.source != "none" for case in map(load_case, case_names()))
