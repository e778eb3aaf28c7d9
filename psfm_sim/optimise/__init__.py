"""Search by simulation, for the staffing and for a policy's options, and the confirmation of a plan."""
