"""Databento's binary encoding, streamed as the CSV that the vendor's own library makes of it."""

import io
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import IO, Any

from ..content_errors import ContentError

MAGIC = rb"DBN[\x01-\x08]"
_PIECE = 1 << 20


@contextmanager
def as_csv(opener: Callable[[], AbstractContextManager[IO[bytes]]]) -> Iterator[Any]:
    with opener() as file:
        yield _Transcoded(file)


class _Transcoded(io.RawIOBase):
    def __init__(self, file: IO[bytes]) -> None:
        try:
            from databento_dbn import Compression, DBNError, Encoding, Transcoder
        except ImportError:
            raise ContentError(
                "it is in Databento's DBN encoding, which needs an optional package",
                remedy="Install it with pip install databento-dbn, and deliver the file again",
            ) from None
        self._file, self._sink, self._text, self._ended = file, io.BytesIO(), bytearray(), False
        self._errors = (DBNError, ValueError)
        self._transcoder = Transcoder(self._sink, Encoding("csv"), Compression("none"), pretty_ts=False)

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> bytes:
        text = self._text
        while not self._ended and (size < 0 or len(text) < size):
            piece = self._file.read(_PIECE)
            try:
                self._transcoder.write(piece)
                self._transcoder.flush()
            except self._errors as error:
                raise ContentError(f"it is corrupt, or DBN of mixed records ({error})") from None
            text += self._sink.getvalue()
            self._sink.truncate(self._sink.seek(0))
            self._ended = not piece
            if self._ended and self._transcoder.buffer():
                raise ContentError("it is truncated: its last record is cut short")
        data = bytes(text if size < 0 else text[:size])
        del text[: len(data)]
        return data
