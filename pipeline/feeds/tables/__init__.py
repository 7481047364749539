"""From a file's bytes to columns of times, numbers and text."""
