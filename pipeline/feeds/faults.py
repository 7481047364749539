"""Why content cannot be read. Whoever knows the file and the command words the final message."""

REDELIVER = "Fetch or export the file again"


class ContentError(Exception):
    """A cause, and either a remedy or a setting that would mend it."""

    def __init__(self, cause: str, *, remedy: str = REDELIVER, setting: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy
        self.setting = setting


class NoTableError(ContentError):
    """The content is something other than rows of data."""


class ForeignTableError(ContentError):
    """A table that a vendor delivers beside its prices. An archive may hold one; a file may not be one."""


def example(line: int, text: object, unit: str = "line") -> str:
    """A place and its text, short and safe to print: `line 12: "the text"`."""
    whole = str(text)
    shown = "".join(c if c.isprintable() else " " for c in whole[:120])
    return f'{unit} {line}: "{shown}{"…" * (len(whole) > 120)}"'
