"""Solvers for linear programmes, integer programmes and sparse equations. They know nothing of queueing."""
