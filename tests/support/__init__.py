"""Builders and independent answers that the tests share."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
_DATA = ROOT.parent / "shared" / "data"


def real_data(name):
    """A path in the real data, which is kept outside the repository."""
    if not (_DATA / name).exists():
        pytest.skip(f"../shared/data/{name} is absent")
    return _DATA / name


def assert_agrees(estimate, truth, *, precision=None, slack=0.0):
    """The truth is within two half-widths (about four standard errors), and that is at most `precision` of it."""
    assert abs(estimate.mean - truth) <= 2 * estimate.half_width + slack + 1e-9 * abs(truth), f"{estimate} ≠ {truth}"
    if precision is not None:
        assert 2 * estimate.half_width <= precision * abs(truth), f"{estimate} is too rough to test {truth}"
