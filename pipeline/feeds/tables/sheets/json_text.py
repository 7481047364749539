"""JSON and JSON Lines, as a text for each table. Lines of records are streamed, and a document is not."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any

from ....settings.feed import Feed
from ...content_errors import ContentError, NoTableError, example
from ...sources.containers import Member
from ..decoding import BlankLines, blocks, opening, whole_text
from ..dialect import MAX_COLUMNS
from .candles import candle_names
from .json_shapes import MAX_DEPTH, SYMBOL_KEY, Found, Keys, find_tables, holds_rows, too_deep
from .sheet import TIME, Sheet
from .spelling import field_text, number_text

MAX_DOCUMENT = 128 << 20

_START = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{"\]]|(null|NaN|-?\d+(\.\d+)?([eE][-+]?\d+)?)\s*,))')
_PRICES = r'"[^"]*(price|close|bid|ask)[^"]*"|"(c|p|px|last|mid)"\s*:|\[\s*\[\s*"?\d'
_FIRST_ROWS = 200

Parse = Callable[[str], Any]


def is_json(member: Member, encoding: str | None) -> bool:
    """Raises for JSON under a comment or a code fence, which would be taken for delimited text."""
    text = opening(member, encoding)
    first, _, rest = text.lstrip().partition("\n")
    if first.startswith(("//", "/*", "```")) and _START.match(rest):
        raise NoTableError(
            f"its JSON follows a line that is no JSON ({example(1, first.strip())})",
            remedy="Delete that line",
        )
    return _START.match(text) is not None


def is_side_file(member: Member, feed: Feed) -> bool:
    """Whether it is a manifest or the like: JSON in an archive that begins with no word of prices."""
    if member.alone or not member.name.lower().endswith(".json"):
        return False
    told = (f'"{re.escape(name)}"' for name in feed.columns.values() if isinstance(name, str))
    return not re.search("|".join([_PRICES, *told]), opening(member, feed.encoding), re.I)


def json_sheets(member: Member, folder: Path, feed: Feed) -> list[Sheet]:
    """Write each table to `folder`."""
    numbers = partial(number_text, mark=feed.decimal or ".")
    decoder = json.JSONDecoder(
        parse_float=numbers, parse_int=str, parse_constant=str, object_pairs_hook=_object
    )
    try:
        if _is_lines_of_records(opening(member, feed.encoding), decoder.decode):
            records = _records(member, feed.encoding, decoder.decode)
            return [_write(records, Sheet("", folder / "0.txt", unit="line"), None, member, feed)]
        tables = _tables(whole_text(member, feed.encoding, MAX_DOCUMENT), decoder)
        member.allowance.spend(0, members=len(tables))
        # As for a vendor's file name, {symbol} in the path has the last word on one instrument.
        told = "{symbol}" in feed.path and len({found.symbol for found in tables} - {None}) < 2
        sheets = (Sheet("/".join(t.keys), folder / f"{at}.txt", unit="record") for at, t in enumerate(tables))
        return [
            _write(found.rows, sheet, None if told else found.symbol, member, feed)
            for found, sheet in zip(tables, sheets, strict=True)
        ]
    except RecursionError:
        raise too_deep() from None
    except MemoryError:
        raise ContentError("its JSON does not fit in memory", remedy="Export it as JSON Lines") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An object whose keys are distinct. Python's own would silently keep the last of two."""
    if len(found := dict(pairs)) < len(pairs):
        keys = sorted(key for key, _ in pairs)
        twice = next(key for key, after in pairwise(keys) if key == after)
        raise ContentError(
            f"an object has the key {json.dumps(twice[:60])} twice", remedy="Export a list of rows"
        )
    return found


def _is_lines_of_records(start: str, parse: Parse) -> bool:
    """Whether one of the first two lines is a whole row. In a document, a row would end with a comma."""
    lines = list(islice(filter(str.strip, start.splitlines()), 2))
    for line in lines if len(lines) == 2 and lines[0].strip() not in "[{" else ():
        try:
            value = parse(line)
        except json.JSONDecodeError:
            if line.rstrip().endswith((",", "[", "{", ":")):
                return False
        else:
            return isinstance(value, dict | list) and not holds_rows(value)
    return False


def _records(member: Member, encoding: str | None, parse: Parse) -> Iterator[Any]:
    """Each line's value. A damaged line is passed on as text, to be dropped and counted like any bad row."""
    blank = BlankLines()
    with closing(blocks(member, encoding)) as stream:
        for block in stream:
            blank.count(block)
            lines = block.data.decode().removesuffix("\n").split("\n")
            for number, line in enumerate(lines, block.first_line):
                try:
                    yield parse(line) if line.strip() else None
                except json.JSONDecodeError:
                    if number == block.first_line + len(lines) - 1 and not block.data.endswith(b"\n"):
                        cause = f"it is truncated: its last line is cut short ({example(number, line)})"
                        raise ContentError(cause) from None
                    yield line


def _tables(text: str, decoder: json.JSONDecoder) -> list[Found]:
    """The tables of one document, or of several in a row."""
    values, at, filled = [], 0, re.compile(r"[^\s\x1a]")
    try:
        while start := filled.search(text, at):
            value, at = decoder.raw_decode(text, start.start())
            values.append(value)
    except json.JSONDecodeError as error:
        place = example(error.lineno, text[max(error.pos - min(error.colno - 1, 40), 0) : error.pos + 40])
        raise ContentError(f"it is truncated, or no valid JSON: {error.msg.lower()} ({place})") from None
    tables = list(find_tables(values[0] if len(values) == 1 else values))
    if not tables and isinstance(one := values[0], dict) and any(TIME.match(str(v)) for v in one.values()):
        return [Found((), [one], None)]
    if not tables:
        raise NoTableError(f"it is JSON that holds no rows ({example(1, text[:200].strip())})")
    return tables


def _write(rows: Iterable[Any], sheet: Sheet, symbol: str | None, member: Member, feed: Feed) -> Sheet:
    """Write a line for each row. A key that first occurs in a later row is a column too."""
    columns: dict[Keys, int] = {}
    draft, first = sheet.path.with_suffix(".draft"), []
    with draft.open("wb") as file:
        for row in rows:
            cells = _cells(row, columns)
            if len(first) < _FIRST_ROWS and any(cells):
                first.append(cells)
            member.allowance.spend(file.write("\t".join(cells).encode() + b"\n"))
    names = _names(list(columns)) if columns else None
    if names is None and not (feed.format or feed.columns):
        names = candle_names(first)
    if names is None:
        return Sheet(sheet.name, draft, unit=sheet.unit)
    end, width = b"\n", len(names)
    if symbol and not any(map(SYMBOL_KEY.fullmatch, names)):
        names, end = (*names, "symbol"), f"\t{field_text(symbol)}\n".encode()
    with draft.open("rb") as lines, sheet.path.open("wb") as file:
        for line in lines:
            padding = b"\t" * (width - 1 - line.count(b"\t") if columns else 0) + end if line[1:] else b"\n"
            file.write(line[:-1] + padding)
            member.allowance.spend(len(padding))
    draft.unlink()
    return Sheet(sheet.name, sheet.path, names=names, unit=sheet.unit)


def _cells(row: Any, columns: dict[Keys, int]) -> list[str]:
    if not isinstance(row, dict):
        cells = list(map(_text, row if isinstance(row, list) else [row]))
        return [" ".join(cells).replace('"', "")] if columns else cells  # among objects, it is no row
    cells = [""] * len(columns)
    for keys, value in _leaves(row, ()):
        if (at := columns.setdefault(keys, len(columns))) == len(cells):
            if at == MAX_COLUMNS:
                raise ContentError(f"it has more than {MAX_COLUMNS:,} columns", remedy="Export fewer")
            cells.append("")
        cells[at] = _text(value)
    return cells


def _leaves(row: dict[str, Any], keys: Keys) -> Iterable[tuple[Keys, Any]]:
    if len(keys) > MAX_DEPTH:
        raise too_deep()
    if dict not in map(type, row.values()):
        return [((*keys, key), value) for key, value in row.items()]
    return chain.from_iterable(
        _leaves(value, (*keys, key)) if isinstance(value, dict) else [((*keys, key), value)]
        for key, value in row.items()
    )


def _text(value: Any) -> str:
    """An array keeps its brackets, so that one code in it is never read as a price."""
    if isinstance(value, str):
        return field_text(value)
    if isinstance(value, list):
        return "[" + ",".join(map(_text, value)).replace('"', "") + "]"
    return "" if value is None else "{…}" if isinstance(value, dict) else str(value).lower()


def _names(columns: list[Keys]) -> tuple[str, ...]:
    """A nested key stands alone where that is unique, so `mid.c` is `c`. Alpha Vantage numbers its keys."""
    leaves = [keys[-1] for keys in columns]
    names = (keys[-1] if leaves.count(keys[-1]) == 1 else ".".join(keys) for keys in columns)
    return tuple(field_text(re.sub(r"^\d+[a-z]?\. ", "", name).replace('"', "")).strip() for name in names)
