"""The pointwise stationary fluid model (PSFM): the pointwise problem, its expected cost, and the staffing programme."""
