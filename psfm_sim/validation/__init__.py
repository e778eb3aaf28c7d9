"""Evidence from outside the model: backtests, calibration, benchmark cases and checks of a policy."""
