"""Decodes a member's bytes, in any encoding and with any line ending, into blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...work import ahead
from ..content_errors import ContentError
from ..sources.containers import HEAD, Member

BLOCK = 12 << 20
MAX_LINE = 1 << 20
MAX_BLANK = 5_000_000  # a spreadsheet may pad its table with a million

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: These code pages share their bytes, so only the words that a header is likely to have tell them apart.
_EAST_ASIAN = {
    "gb18030": "日期|时间|收盘|开盘|价格|代码|成交",
    "cp950": "日期|時間|收盤|開盤|價格|代號|成交",
    "cp932": "日付|日時|時刻|終値|始値|価格|銘柄|約定",
    "euc_jp": "日付|日時|時刻|終値|始値|価格|銘柄|約定",
    "cp949": "날짜|일자|일시|시간|종가|시가|현재가|종목|체결",
}


@dataclass(frozen=True)
class Block:
    data: bytes  # every line ends with LF, save perhaps the file's last
    first_line: int
    lines: int


class BlankLines:
    """Refuses a text with far more blank lines than rows, before time and memory go into splitting it."""

    def __init__(self) -> None:
        self.excess = 0

    def count(self, block: Block) -> None:
        ends = np.frombuffer(b"\n" + block.data.translate(None, b' \t,;|"'), np.uint8) == ord("\n")
        blank = int(np.count_nonzero(ends[1:] & ends[:-1]))
        self.add(max(blank - 10 * (block.lines - blank), 0))

    def add(self, lines: int) -> None:
        self.excess += lines
        if self.excess > MAX_BLANK:
            raise ContentError(f"it has more than {MAX_BLANK:,} blank lines", remedy="Delete them")


def opening(member: Member, encoding: str | None) -> str:
    """The member's first characters, which may end within a line."""
    return member.head.decode(_codec(member.head, encoding) or "utf-8", "replace").lstrip("\ufeff")


def whole_text(member: Member, encoding: str | None, limit: int) -> str:
    """All of a JSON document, which is refused beyond `limit` bytes."""
    data = bytearray()
    for piece in _pieces(member, _codec(member.head, encoding)):
        data += piece
        if len(data) > limit:
            raise ContentError(
                f"it is a JSON document over the limit of {limit >> 20} MiB",
                remedy="Split it, or export it as JSON Lines",
            )
    return _as_utf8(bytes(data)).decode()


def is_guessed(member: Member, encoding: str | None) -> bool:
    """Whether the text is read as Windows-1252 only for want of a better code page."""
    return _codec(member.head, encoding) is None and not _is_utf8(member.head)


def head_text(member: Member, encoding: str | None) -> str:
    """The member's first whole lines."""
    head = member.head
    if len(head) == HEAD and (head.count(b"\n") + head.count(b"\r") < 20 or head.isspace()):
        with member.open() as file:
            head = file.read(2 * MAX_LINE)
    codec = _codec(head, encoding)
    data = _line_feeds(head.decode(codec, "replace").encode() if codec else head)
    if len(head) == 2 * MAX_LINE and head.isspace():
        raise ContentError(f"it begins with over {len(head) >> 20} MiB of blank lines", remedy="Delete them")
    if len(head) >= HEAD and b"\0" not in data:
        _check_line_lengths(data, 1)
        data = data[: data.rfind(b"\n") + 1] or data
    return _as_utf8(data).decode().replace("\ufeff", "")


def blocks(member: Member, encoding: str | None) -> Generator[Block]:
    """The whole member. While the caller parses one block, a thread reads the next."""
    source = _blocks(member, _codec(member.head, encoding))
    return source if len(member.head) < HEAD else ahead(source)


def count_byte(data: bytes, byte: str) -> int:
    """Like `bytes.count`, several times faster, and without holding up other threads."""
    codes, step = np.frombuffer(data, np.uint8), 1 << 19
    return sum(int(np.count_nonzero(codes[at : at + step] == ord(byte))) for at in range(0, len(codes), step))


def _codec(head: bytes, encoding: str | None) -> str | None:
    """The codec to translate from; None for UTF-8, or for a code page that the feed does not name."""
    for mark, codec in _MARKS.items():
        if head.startswith(mark):
            return codec
    if head.startswith(codecs.BOM_UTF8):
        return None
    even, odd = head[0:400:2], head[1:400:2]
    for zeros, letters, codec in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return codec
    return encoding or (None if _is_utf8(head) else _east_asian(head))


def _is_utf8(head: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return False
    return True


def _east_asian(head: bytes) -> str | None:
    found = []
    for codec, words in _EAST_ASIAN.items():
        with suppress(UnicodeDecodeError):
            if re.search(words, codecs.getincrementaldecoder(codec)().decode(head)[:2000]):
                found.append(codec)
    return found[0] if len(found) == 1 else None


def _pieces(member: Member, codec: str | None) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(codec)() if codec else None
    with member.open() as file:
        try:
            while data := file.read(BLOCK if len(member.head) == HEAD else min(BLOCK, HEAD)):
                yield decoder.decode(data).encode() if decoder else data
            if decoder:
                decoder.decode(b"", final=True)
        except UnicodeError:
            raise ContentError(f"it is truncated, corrupt, or not the {codec} text it is taken for") from None


def _blocks(member: Member, codec: str | None) -> Generator[Block]:
    line, rest = 1, b""
    for piece in _pieces(member, codec):
        # A final CR waits for the next piece, which may begin with its LF.
        end = piece.rfind(b"\n") + 1 or piece.rfind(b"\r", 0, -2) + 1
        if end:
            block = _finish(b"".join((rest, memoryview(piece)[:end])), line)
            yield block
            line, rest = line + block.lines, b""
        rest += piece[end:]
        if len(rest) > MAX_LINE:
            _finish(rest, line)  # refuses a line without end
    if rest := rest.rstrip(b"\x1a"):  # the end-of-file mark of DOS
        yield _finish(rest, line)


def _finish(data: bytes, line: int) -> Block:
    data = _line_feeds(data)
    if (at := data.find(b"\0")) >= 0:
        line += data.count(b"\n", 0, at)
        raise ContentError(f"it is corrupt or unfinished: line {line} holds zero bytes")
    _check_line_lengths(data, line)
    data = _as_utf8(data)
    return Block(data, line, count_byte(data, "\n") + (not data.endswith(b"\n")))


def _line_feeds(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    codes = np.frombuffer(data, np.uint8)
    if codes[-1] != ord("\r") and (codes[np.flatnonzero(codes == ord("\r")) + 1] == ord("\n")).all():
        return data.replace(b"\r", b"")
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _check_line_lengths(data: bytes, line: int) -> None:
    start = 0
    while len(data) - start > MAX_LINE:
        end = data.rfind(b"\n", start, start + MAX_LINE + 1)
        if end < 0:
            line += data.count(b"\n", 0, start)
            raise ContentError(f"line {line} is longer than the limit of {MAX_LINE:,} bytes")
        start = end + 1


def _as_utf8(data: bytes) -> bytes:
    """Read what is not UTF-8 as Windows-1252. Code pages agree on digits, so no number changes."""
    if data.isascii():
        return data
    data = data.replace(codecs.BOM_UTF8, b"")
    try:
        data.decode()
    except UnicodeDecodeError:
        return data.decode(errors="volhouse-cp1252").encode()
    return data


def _windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    # Its five unassigned bytes keep their number, so that different symbols stay different.
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("volhouse-cp1252", _windows_1252)
