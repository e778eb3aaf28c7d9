import inspect
from collections import Counter

import psfm_sim
from psfm_sim.model.schema import document
from psfm_sim.study import request


def test_one_run_builds_and_sizes_its_scenario_once(monkeypatch):
    psfm_sim.simulate("erlang-a", replications=1)  # the engine warms up on a scenario of its own
    calls = Counter()

    def count(module, name):
        original = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given: calls.update([name]) or original(*given))

    count(document, "Network")
    count(request, "check_size")
    psfm_sim.run("erlang-a", ["psfm", "fcfs"], replications=2)  # psfm-plus builds a standard form of its own
    assert calls == {"Network": 1, "check_size": 1}


def test_every_public_function_is_in_the_api_folder():
    functions = [name for name in psfm_sim.__all__ if inspect.isfunction(getattr(psfm_sim, name))]
    assert len(functions) > 15
    assert [name for name in functions if not getattr(psfm_sim, name).__module__.startswith("psfm_sim.api.")] == []
