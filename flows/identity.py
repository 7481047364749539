"""A project's name on a Prefect server, which other projects may share."""

import hashlib
import os
import re
import socket
from pathlib import Path


def project_key(root: Path) -> str:
    """The folder's name, then a hash of its host and path: a copy of a project is another project."""
    words = re.findall(r"[a-z0-9]+", root.name.lower()[:40])
    place = hashlib.sha256(os.fsencode(f"{socket.gethostname()}:{root}")).hexdigest()[:8]
    return "-".join([*words, place])


def resource_id(root: Path) -> str:
    return f"volhouse.project.{project_key(root)}"
