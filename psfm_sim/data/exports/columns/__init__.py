"""Assigning a role to each column, and reading its cells accordingly."""
