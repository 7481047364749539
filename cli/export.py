"""The command `export`."""


def export() -> None:
    """Write one snapshot of the views."""
    raise NotImplementedError
