from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from psfm_sim.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")
pytest.register_assert_rewrite("support")


@pytest.fixture(params=["simpy", "compiled"])
def engine(request):
    return request.param


@pytest.fixture
def psfm(capsys, tmp_path, monkeypatch):
    """Runs the command in a temporary folder."""
    from support.command import Outcome

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """`make test` leaves out the tests in slow.txt, and `make test-slow` runs those. CI runs both."""
    slow = tuple(Path(__file__).with_name("slow.txt").read_text(encoding="utf-8").splitlines())
    for item in items:
        if item.nodeid.startswith(slow):
            item.add_marker(pytest.mark.slow)
