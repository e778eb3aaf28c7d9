"""Fitting a scenario to a history."""
