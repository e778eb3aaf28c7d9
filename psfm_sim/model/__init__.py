"""What a system is: network, demand, distributions and the scenario file."""
