"""The search for a better staffing under a fixed policy."""
