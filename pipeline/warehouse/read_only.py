"""Keeps a user's query from writing anything, while it may still read the user's own files.

DuckDB cannot grant reading without writing, so there are two guards. Locked settings stop the functions
that send a log or a profile to a file. The check of the text stops the statements that write, and the
functions that would run a statement which the check cannot see.
"""

import re
import tempfile
import uuid
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..errors import SettingsError

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_READING = ("SELECT", "FROM", "WITH", "PIVOT", "UNPIVOT", "DESCRIBE", "SUMMARIZE")
_EXPLAINING = ("EXPLAIN", "ANALYZE", "ANALYSE", "FORMAT", "JSON", "TEXT")
_BEFORE_AN_ALIAS = ("AS", "WITH", "RECURSIVE", ")")  # no table function can follow these

#: The table functions that act, instead of reading.
ACTING = re.compile(
    r"(enable|disable)_(logging|profiling)|truncate_duckdb_logs|(force_)?checkpoint"
    r"|json_execute_serialized_sql|(add|remove)_grammar_extension"
    r"|(create|destroy|register|deregister)_external_resource(_type)?"
)


class _Token(NamedTuple):
    word: str  # a keyword or a sign, in capitals; else empty
    name: str  # a keyword or an identifier, unquoted and in lower case; else empty
    text: str | None  # the value of a string in single or dollar quotes


def lock_settings(connection: "DuckDBPyConnection") -> None:
    """Settings must be global to hold for the connection's cursors, which can then set none."""
    # A large query would spill into the working folder. DuckDB makes and removes this one by itself.
    spill = ""
    with suppress(FileNotFoundError):  # a read-only container has no temporary folder
        spill = str(Path(tempfile.gettempdir(), f"volhouse-{uuid.uuid4().hex}"))
    connection.execute("SET temp_directory = ?", [spill])
    connection.execute("SET allowed_configs = ['enable_progress_bar']; SET lock_configuration = true")


def check_read_only(connection: "DuckDBPyConnection", query: str) -> None:
    import duckdb

    statements = connection.extract_statements(query)
    if not statements:
        raise SettingsError("The query is empty. Try: FROM daily")
    for statement in statements:
        tokens = _tokens(statement.query)
        words = [token.word for token in tokens]
        # The type alone does not tell: any statement with a PIVOT is MULTI, and a WITH may hold a COPY.
        verb = next((word for word in words if word.isalpha() and word not in _EXPLAINING), "")
        if any(before in ("(", ")") and word == "COPY" for before, word in pairwise(words)):
            raise _refusal("COPY")
        if statement.type != duckdb.StatementType.SELECT and verb not in _READING:
            raise _refusal(verb)
        for index, (token, following) in enumerate(pairwise(tokens)):
            if following.word != "(" or (index and words[index - 1] in _BEFORE_AN_ALIAS):
                continue
            if ACTING.fullmatch(token.name):
                raise _refusal(f"{token.name}()")
            if token.name == "query":
                check_read_only(connection, _inner_query(tokens[index + 2 : index + 4]))


def _inner_query(arguments: list[_Token]) -> str:
    match arguments:
        case [_Token(text=str(text)), _Token(word=")")]:
            return text
    raise SettingsError(
        "Queries are read-only, and the text that this one gives to query() cannot be checked before it "
        "runs. Write it as one string in single quotes, or as a subquery."
    )


def _refusal(action: str) -> SettingsError:
    return SettingsError(
        f"Queries are read-only, and this one has {action}. "
        "To save a result, use --format csv and redirect it."
    )


def _tokens(query: str) -> list[_Token]:
    """The query's tokens, without its comments."""
    import duckdb

    raw, tokens, kinds = query.encode(), [], duckdb.token_type
    found = duckdb.tokenize(query)
    for (start, kind), end in zip(found, [*(start for start, _ in found[1:]), len(raw)], strict=False):
        if kind == kinds.comment:
            continue
        source = raw[start:end].decode(errors="replace").strip()
        word = re.match(r"\w+|.", source) if kind in (kinds.keyword, kinds.operator) else None
        name = re.match(r'"([^"]*)"|(\w+)', source) if kind != kinds.string_const else None
        text = re.fullmatch(r"'((?:[^']|'')*)'", source)
        dollars = re.fullmatch(r"(\$\w*\$)((?:(?!\1).)*)\1", source, re.DOTALL)
        tokens.append(
            _Token(
                word[0].upper() if word else "",
                (name[1] or name[2] or "").lower() if name else "",
                text[1].replace("''", "'") if text else dollars[2] if dollars else None,
            )
        )
    return tokens
