"""Reading users' logs and reports, fitting scenarios to them, and forecasting their demand."""
