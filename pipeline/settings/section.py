"""What every table of `volhouse.toml` has in common."""

import hashlib
import json
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, ConfigDict


class Section(BaseModel):
    """An immutable table of settings that refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def chosen(self, *without: str) -> dict[str, Any]:
        """The values that differ from their defaults, so that a new setting changes no fingerprint."""
        return self.model_dump(mode="json", exclude_defaults=True, exclude=set(without))


def fingerprint(*parts: Any) -> str:
    """A short hash of JSON values, stored beside a result to tell when its settings have changed."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:16]


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
        # A system's zone folder also holds files that are no IANA names, such as the machine's own zone.
        if not name[0].isupper() or name == "Factory":
            raise ValueError(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'"{name}" is no time zone. Use an IANA name such as "America/New_York"') from None
    return name


Zone = Annotated[str, AfterValidator(_known_zone)]
