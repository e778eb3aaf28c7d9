"""A staffed scenario as the tables that a planner hands over."""
