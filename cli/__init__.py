"""The `volhouse` command. Heavy imports stand inside the commands, so that `--help` is quick."""

from .entry import main

__all__ = ["main"]
