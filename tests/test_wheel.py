import os
import shutil
import subprocess
import sys

from support import ROOT


def test_a_read_only_wheel_runs_the_main_job_from_any_folder_and_compiles_once(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build"))
    install = ["install", "--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--target", installed, source]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    for folder in {path.parent for path in installed.rglob("*.py")}:  # read-only, even for root
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        (folder / "__pycache__").touch()
    script = (
        f"import sys; sys.path.insert(0, {str(installed)!r}); import psfm_sim, psfm_policies.psfm as policy;"
        "psfm_sim.run('erlang-a', out='out', replications=2);"
        "[psfm_sim.load_scenario(name) for name in ('n-model', 'blend-day', 'learned/reentrant-6')];"
        "print(psfm_sim.__file__, policy.__file__)"
    )
    options = {"cwd": tmp_path, "env": os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}, "text": True}
    done, again = (subprocess.run([sys.executable, "-c", script], capture_output=True, **options) for _ in range(2))
    assert ("Compiling" in done.stderr, "Compiling" in again.stderr) == (True, False)
    assert done.stdout.count(str(installed)) == 2
    assert (tmp_path / "out" / "report.html").exists()
