"""Keeps an exchange's table beside the compiled code, since its package takes a second to give it."""

import io
import zlib
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

import polars as pl

#: The first and the last day that it covers, the trading days between, and their zone.
Built = tuple[int, int, pl.DataFrame, str]

_FOLDER = Path(__file__).with_name("__pycache__")


def load(name: str, edition: str) -> Built | None:
    """None if there is none of this edition that is whole."""
    with suppress(OSError):
        data = _path(name).read_bytes()
        if data[:4] == zlib.crc32(data[4:], zlib.crc32(edition.encode())).to_bytes(4):
            first, last, zone, table = data[4:].split(b"\n", 3)
            return int(first), int(last), pl.read_parquet(table), zone.decode()
    return None


def save(name: str, edition: str, built: Built) -> None:
    """Where that fails, the next process builds its own."""
    first, last, table, zone = built
    table.write_parquet(rows := io.BytesIO())
    data = f"{first}\n{last}\n{zone}\n".encode() + rows.getvalue()
    temporary = _path(name).with_suffix(f".{uuid4().hex}")
    with suppress(OSError):
        try:
            _FOLDER.mkdir(exist_ok=True)
            temporary.write_bytes(zlib.crc32(data, zlib.crc32(edition.encode())).to_bytes(4) + data)
            temporary.replace(_path(name))
        finally:
            temporary.unlink(missing_ok=True)


def _path(name: str) -> Path:
    return _FOLDER / f"{name.encode().hex()}.calendar"
