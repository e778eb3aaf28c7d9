import re
import shutil
import subprocess

import numpy as np
import pytest

from psfm_sim import forecast, load_scenario, run

from support.histories import counted, usual

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
# A frame can be narrower than the browser's smallest window.
MEASURE = """<iframe src="report.html" style="width: {width}px; height: 900px; border: 0"></iframe><script>
window.onload = () => {{
  const page = frames[0].document, root = page.documentElement;
  const broken = [...page.images].filter(image => !image.naturalWidth).length;
  const cut = [...page.querySelectorAll(".table .scroll")].filter(box => box.scrollWidth > box.clientWidth).length;
  const overflow = root.scrollWidth - root.clientWidth;
  document.body.textContent = `result ${{page.images.length}} ${{broken}} ${{overflow}} ${{cut}}`;
}}</script>"""


def network():
    return load_scenario("discretionary-routing").replace(horizon=30)


def week():
    return forecast(counted(np.random.default_rng(0), calls=usual(14, 20))).scenario


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium")
@pytest.mark.parametrize(("scenario", "pictures"), [(network, 10), (week, 3)])
def test_the_page_fits_a_wide_and_a_narrow_screen(scenario, pictures, tmp_path):
    page = run(scenario(), out=tmp_path, replications=2).html()
    assert ("The plan over time" in page) == (scenario is week)
    for width in (1200, 360):
        (tmp_path / "frame.html").write_text(MEASURE.format(width=width))
        flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
        flags += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
        shown = subprocess.run(
            [BROWSER, *flags, (tmp_path / "frame.html").as_uri()], capture_output=True, text=True, timeout=90
        )
        images, broken, overflow, cut_tables = map(
            int, re.search(r"result (\d+) (\d+) (\d+) (\d+)", shown.stdout).groups()
        )
        assert (images > pictures, broken, overflow) == (True, 0, 0)
        assert width < 1000 or cut_tables == 0
