"""Running many replications, and estimating and comparing their results."""
