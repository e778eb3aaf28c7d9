"""Testing a search's plan on fresh replications, and reporting what the test shows."""
