"""All that one day of a roll hands to the next, and its stored form."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from .interfaces import Floats

_VERSION = 1
# Little-endian: version, converged, forecasts so far, a checksum of the parameters' names. Then the values.
_HEADER = struct.Struct("<B?II")


@dataclass(frozen=True)
class State:
    """`params` are the last good ones, and `converged` tells whether the last refit produced them."""

    forecasts: int
    converged: bool
    params: Floats

    def encode(self, names: tuple[str, ...]) -> bytes:
        header = _HEADER.pack(_VERSION, self.converged, self.forecasts, _checksum(names))
        return header + self.params.astype("<f8").tobytes()

    @classmethod
    def decode(cls, stored: bytes, names: tuple[str, ...]) -> "State":
        remedy = "roll again from the first day, with no state"
        if stored and stored[0] != _VERSION:
            raise ValueError(
                f"the state has version {stored[0]}, but this release reads {_VERSION}: {remedy}"
            )
        if len(stored) == _HEADER.size + 8 * len(names):
            _, converged, forecasts, checksum = _HEADER.unpack_from(stored)
            if checksum == _checksum(names):
                params = np.frombuffer(stored, "<f8", offset=_HEADER.size).astype(np.float64)
                return cls(forecasts, converged, params)
        raise ValueError(f"the state is damaged, or belongs to another model: {remedy}")


def _checksum(names: tuple[str, ...]) -> int:
    return zlib.crc32(" ".join(names).encode())
