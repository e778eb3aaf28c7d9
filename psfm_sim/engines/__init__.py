"""The two simulation engines, which execute directives, and the random draws and totals that they share."""
