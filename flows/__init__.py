"""The ways in: the command line, the Prefect flows and their deployments."""
