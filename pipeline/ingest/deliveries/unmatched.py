"""Finds the files in the inbox that nothing reads."""

import os
from collections.abc import Collection
from pathlib import Path

from ...feeds.sources.patterns import is_ignored
from ...settings.schema import Settings

INBOX = "inbox"


def unmatched_files(root: Path, settings: Settings, matched: Collection[str]) -> list[str]:
    """Those that are not among the feeds' `matched` paths, not hidden or unfinished, and in no setting."""
    left = []
    for folder, folders, names in os.walk(root / INBOX):
        folders[:] = [name for name in folders if not is_ignored(name)]
        place = Path(folder).relative_to(root).as_posix()
        left += [
            path for name in names if not is_ignored(name) and (path := f"{place}/{name}") not in matched
        ]
    if not left:
        return []
    named = [
        *(value for _, value in settings.measures if isinstance(value, str)),
        *filter(None, [settings.forecast.events]),
        *(feed.format for feed in settings.feeds if feed.format),
        *(table.base.rpartition(":")[0] for table in settings.models.values() if table.base),
    ]

    def real(path: str) -> str:
        """A setting may reach a file through a link, or by its whole path."""
        return os.path.realpath(root / os.path.expanduser(path))  # noqa: PTH111 (never raises)

    used = {real(path) for path in (*named, *matched) if path in named or not path.startswith(f"{INBOX}/")}
    return sorted(path for path in left if real(path) not in used)
