"""Answers that write nothing, for the commands, the report and Python alike."""
