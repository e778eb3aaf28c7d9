import shutil
import subprocess
import sys

from support import ROOT


def test_a_built_wheel_runs_the_main_job_from_any_folder(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build"))
    install = ["install", "--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--target", installed, source]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    script = (
        f"import sys; sys.path.insert(0, {str(installed)!r}); import psfm_sim, psfm_policies.psfm as policy;"
        "psfm_sim.run('erlang-a', out='out', replications=2, engine='simpy');"
        "print(psfm_sim.__file__, policy.__file__)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.count(str(installed)) == 2
    assert (tmp_path / "out" / "report.html").exists()
