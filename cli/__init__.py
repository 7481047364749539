"""The `volhouse` command. Modules import the pipeline inside their commands, so that `--help` is quick."""

from .entry import main

__all__ = ["main"]
