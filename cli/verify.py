"""The command `verify`."""


def verify() -> None:
    """Check the warehouse for damage."""
    raise NotImplementedError
