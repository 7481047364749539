"""Errors meant for the user: each message names the place, the cause and the remedy."""


class VolhouseError(Exception):
    """A step could not be done. What was committed before it is intact."""


class SettingsError(VolhouseError):
    """`volhouse.toml` or an argument is wrong. Nothing was changed."""


class FileRefusedError(VolhouseError):
    """A delivered file cannot be read with certainty, so none of it is stored."""
