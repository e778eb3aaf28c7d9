"""Combining the records of all the files into one history, by day and interval."""
