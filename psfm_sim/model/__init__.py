"""The description of a system: its network, demand, distributions and staffing, and the scenario file."""
