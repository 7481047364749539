"""Finding or starting a Prefect server, and the process that runs it."""
