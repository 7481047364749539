"""Readers that turn a delivered file, however it was saved, into typed batches."""
