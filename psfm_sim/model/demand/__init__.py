"""The distribution of the arrival rates Λ, and paths drawn from it."""
