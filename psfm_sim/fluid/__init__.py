"""What the PSFM says: the pointwise problem, its expectation, and staffing."""
