"""The search for the staffing and a policy's options together."""
