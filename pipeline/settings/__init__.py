"""The tables of `volhouse.toml`, their checks and their fingerprints."""
