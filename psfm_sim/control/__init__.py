"""What a policy is: the contract, and lookup by name."""
