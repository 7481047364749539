"""The vendors' presets, the settings that a new project starts with, and a simulator of trades."""
