"""Testing a search's plan on independent replications, and reporting the results."""
