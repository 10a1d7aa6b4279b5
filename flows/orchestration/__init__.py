"""Round the steps: Prefect's server, the schedule, alerts and the fan-out."""
