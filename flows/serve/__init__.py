"""`volhouse serve`: the deployments, and the loop that executes their runs."""
