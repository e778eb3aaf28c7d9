"""Builders and independent answers that the tests share."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
_DATA = ROOT.parent / "shared" / "data"


def known_case(name):
    """An input that once gave a wrong result."""
    return ROOT / "tests" / "cases" / name


def real_data(name):
    """A path in the real data, which is kept outside the repository."""
    if not (_DATA / name).exists():
        pytest.skip(f"../shared/data/{name} is absent")
    return _DATA / name


def assert_at_least(estimate, least, *, within):
    """The whole interval lies above `least` − `within`, so that more noise can only make this fail."""
    assert estimate.low > least - within, f"{estimate} may be more than {within} below {least}"


def assert_at_most(estimate, most, *, within):
    """The whole interval lies below `most` + `within`."""
    assert estimate.high < most + within, f"{estimate} may be more than {within} above {most}"


def assert_agrees(estimate, truth, *, precision, slack=0.0, scale=0.0):
    """The truth is within two half-widths (about four standard errors), and that is at most `precision` of it.

    Where the truth may be near 0, the precision is a share of `scale` instead, if that is larger.
    """
    assert abs(estimate.mean - truth) <= 2 * estimate.half_width + slack + 1e-9 * abs(truth), f"{estimate} ≠ {truth}"
    is_precise = 2 * estimate.half_width <= precision * max(abs(truth), scale)
    assert is_precise, f"{estimate} is too rough to test {truth}"
