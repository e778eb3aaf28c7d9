"""Forecasting the distribution of demand on future dates from a history."""
