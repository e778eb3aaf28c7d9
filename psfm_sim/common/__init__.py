"""Utilities that every layer may use and that know nothing of queueing: arrays, errors, limits, files, compilation."""
