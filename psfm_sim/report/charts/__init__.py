"""The charts, and their style."""
