"""The processing network of Section 2, written as SimPy processes."""
