"""Unpacks a stored file into its members. Compression and archives are detected from the content."""

import bz2
import io
import lzma
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

import pyarrow as pa

from ..content_errors import ContentError, NoTableError
from . import dbn
from .patterns import is_ignored

MAX_EXPANSION = 500  # times the stored size; tick files reach about 20
FREE_EXPANSION = 64 << 20  # bytes that any file may expand to
MAX_MEMBERS = 100_000
MAX_NESTING = 4
HEAD = 1 << 16

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
Format = Literal["text", "parquet", "arrow", "arrow-stream"]

_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": lambda file: pa.CompressedInputStream(file, "gzip"),
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda file: pa.CompressedInputStream(file, "zstd"),
    rb"\x04\x22\x4d\x18": lambda file: pa.CompressedInputStream(file, "lz4"),
    rb"BZh[1-9]": bz2.BZ2File,
    rb"\xfd7zXZ\x00": lzma.LZMAFile,
}
_COLUMNAR: dict[bytes, Format] = {b"PAR1": "parquet", b"ARROW1": "arrow", b"\xff\xff\xff\xff": "arrow-stream"}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"%PDF": "a PDF document",
    b"SQLite format": "an SQLite database",
    b"\x89HDF": "an HDF5 file",
}
_EXPORT = "Save its data as CSV or Parquet"
_DOCUMENT = re.compile(r"\.(pdf|html?|md|json|xml|png|jpe?g|docx?|rtf|url|log)$|^(readme|licen[cs]e)", re.I)
_DAMAGE = (
    EOFError,
    OSError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
    pa.ArrowException,
)


@dataclass(frozen=True)
class Member:
    """One table's bytes, decompressed. It can be opened any number of times."""

    name: str  # within its archive; "" when the file is no archive
    format: Format
    head: bytes  # the first `HEAD` bytes
    open: Opener


@contextmanager
def damage_refused() -> Iterator[None]:
    """Turn a decoder's error into a `ContentError`. Errors of the system, with an errno, pass through."""
    try:
        yield
    except _DAMAGE as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) is not None:
            raise
        raise ContentError(f"it is truncated or corrupt ({str(error).strip().rstrip('.')})") from None


def members(opener: Opener, size: int) -> Iterator[Member]:
    """The members of a stored file of `size` bytes, each valid until the next is asked for."""
    return _unpack(opener, "", max(FREE_EXPANSION, MAX_EXPANSION * size), depth=0)


def _unpack(opener: Opener, name: str, limit: int, depth: int) -> Iterator[Member]:
    if depth > MAX_NESTING:
        raise ContentError(f"it is packed more than {MAX_NESTING} layers deep", remedy="Unpack it")
    with opener() as file:
        head = file.read(HEAD)
    for magic, decoder in _COMPRESSIONS.items():
        if re.match(magic, head):
            yield from _unpack(partial(_decoded, opener, decoder, limit), name, limit, depth + 1)
            return
    if re.match(dbn.MAGIC, head):
        with dbn.as_csv(opener) as file:
            head = file.read(HEAD)
        yield Member(name, "text", head, partial(dbn.as_csv, opener))
        return
    for magic, what in _FOREIGN.items():
        if head.startswith(magic):
            raise NoTableError(f"it is {what}", remedy=_EXPORT)
    columnar: Format | None = next((form for m, form in _COLUMNAR.items() if head.startswith(m)), None)
    is_zip, is_tar = head.startswith((b"PK\x03\x04", b"PK\x05\x06")), head[257:263] in (b"ustar\0", b"ustar ")
    if not (columnar or is_zip or is_tar):
        yield Member(name, "text", head, opener)
        return
    with ExitStack() as stack:
        if depth:  # these formats need to seek, which a decompressed stream cannot
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "member"
            with opener() as file, copy.open("wb") as target:
                shutil.copyfileobj(file, target)
            opener = lambda: copy.open("rb")  # noqa: E731
        if columnar:
            yield Member(name, columnar, head, opener)
            return
        with damage_refused():
            entries = (_zip_entries if is_zip else _tar_entries)(stack.enter_context(opener()))
        if len(entries) > MAX_MEMBERS:
            raise ContentError(f"it has more than {MAX_MEMBERS:,} members", remedy="Unpack it")
        if sum(size for _, size, _ in entries) > limit:
            raise _too_large()
        for entry, _, extract in sorted(entries, key=lambda entry: entry[0]):
            path = PurePosixPath(entry)
            if not (any(map(is_ignored, path.parts)) or _DOCUMENT.search(path.name)):
                yield from _unpack(partial(_extracted, extract, limit), entry, limit, depth + 1)


_Entry = tuple[str, int, Callable[[], Any]]


def _zip_entries(file: IO[bytes]) -> list[_Entry]:
    try:
        archive = zipfile.ZipFile(file)
    except (NotImplementedError, ValueError) as error:
        raise zipfile.BadZipFile(str(error)) from None
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise NoTableError("it is a spreadsheet or another office document", remedy=_EXPORT)
    if any(entry.header_offset < 0 for entry in archive.infolist()):
        raise zipfile.BadZipFile("bytes are missing")
    return [(e.filename, e.file_size, partial(archive.open, e)) for e in archive.infolist() if not e.is_dir()]


def _tar_entries(file: IO[bytes]) -> list[_Entry]:
    archive = tarfile.TarFile(fileobj=file)
    entries = [(e.name, e.size, partial(archive.extractfile, e)) for e in archive if e.isfile()]
    file.seek(archive.offset)
    if file.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
        raise tarfile.ReadError("the archive has no end mark")
    return entries


def _too_large() -> ContentError:
    return ContentError(
        f"it expands to more than {MAX_EXPANSION} times its size", remedy="Check and unpack it"
    )


class _Expanding(io.RawIOBase):
    """A decoder's output, up to a limit."""

    def __init__(self, decoder: IO[bytes], limit: int) -> None:
        self._decoder, self._left = decoder, limit

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> bytes:
        with damage_refused():
            data = self._decoder.read(size)
        self._left -= len(data)
        if self._left < 0:
            raise _too_large()
        return data


@contextmanager
def _decoded(opener: Opener, decoder: Callable[[IO[bytes]], Any], limit: int) -> Iterator[Any]:
    with opener() as file, decoder(file) as stream:
        yield _Expanding(stream, limit)


@contextmanager
def _extracted(extract: Callable[[], Any], limit: int) -> Iterator[Any]:
    try:
        with damage_refused():
            stream = extract()
    except (RuntimeError, UnicodeError):  # from zipfile, for a password or a method such as Deflate64
        raise ContentError("it is encrypted, or packed by an unusual method", remedy="Unpack it") from None
    with stream:
        yield _Expanding(stream, limit)
