"""What many runs show: replications, intervals and comparisons."""
