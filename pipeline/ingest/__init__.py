"""Stage 1: from delivered files to each day's measures. It starts in `stage`."""
