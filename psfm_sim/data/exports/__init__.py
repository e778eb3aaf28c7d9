"""Interpreting a table's cells as contacts or as interval counts."""
