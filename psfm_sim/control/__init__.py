"""The interface between policies and engines, and the lookup of policies by name."""
