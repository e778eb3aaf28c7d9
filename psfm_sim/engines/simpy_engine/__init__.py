"""Section 2 as SimPy processes."""
