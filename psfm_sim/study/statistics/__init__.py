"""Point estimates and confidence intervals from the values of replications."""
