"""What `sonic serve` keeps alive: the Prefect server, the runner and the schedules."""
