"""What every table of `volhouse.toml` has in common."""

import hashlib
import json
from typing import Any

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """An immutable table of settings that refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def chosen(self, *without: str) -> dict[str, Any]:
        """The values that differ from their defaults, so that a new setting changes no fingerprint."""
        return self.model_dump(mode="json", exclude_defaults=True, exclude=set(without))


def fingerprint(*parts: Any) -> str:
    """A short hash of JSON values, stored beside a result to tell when its settings have changed."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:16]
