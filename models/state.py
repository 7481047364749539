"""The state from which a roll resumes on the next day, and its stored form."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from .interfaces import Floats
from .risk.var import Tracking

_VERSION = 1
# Little-endian: version, converged, forecasts so far, a checksum of the parameters' names. Then the values.
# A model that tracks breaches adds five rows of one value a level: the levels, two of shifts, two of VaR.
_HEADER = struct.Struct("<B?II")
_TRACKING_ROWS = 5


@dataclass(frozen=True)
class State:
    """`params` are the last good ones, and `converged` tells whether the last refit produced them."""

    forecasts: int
    converged: bool
    params: Floats
    tracking: Tracking | None = None

    def encode(self, names: tuple[str, ...]) -> bytes:
        header = _HEADER.pack(_VERSION, self.converged, self.forecasts, _checksum(names))
        values = self.params
        if tracking := self.tracking:
            values = np.concatenate((values, tracking.levels, tracking.shifts.ravel(), tracking.var.ravel()))
        return header + values.astype("<f8").tobytes()

    @classmethod
    def decode(cls, stored: bytes, names: tuple[str, ...]) -> "State":
        remedy = "roll again from the first day, with no state"
        if stored and stored[0] != _VERSION:
            raise ValueError(
                f"the state has version {stored[0]}, but this release reads {_VERSION}: {remedy}"
            )
        extra = len(stored) - _HEADER.size - 8 * len(names)
        if extra >= 0 and extra % (8 * _TRACKING_ROWS) == 0:
            _, converged, forecasts, checksum = _HEADER.unpack_from(stored)
            if checksum == _checksum(names):
                values = np.frombuffer(stored, "<f8", offset=_HEADER.size).astype(np.float64)
                rows = values[len(names) :].reshape(_TRACKING_ROWS, -1)
                tracking = Tracking(tuple(rows[0].tolist()), rows[1:3], rows[3:]) if extra else None
                return cls(forecasts, converged, values[: len(names)], tracking)
        raise ValueError(f"the state is damaged, or belongs to another model: {remedy}")


def _checksum(names: tuple[str, ...]) -> int:
    return zlib.crc32(" ".join(names).encode())
