"""Checks against outside evidence: backtests, calibration, benchmark cases, and tests of a policy's contract."""
