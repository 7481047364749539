from dataclasses import dataclass
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

SOURCE_FOLDERS = ("benchmarks", "cli", "data", "docs", "flows", "models", "pipeline", "sql", "tests")


@dataclass(frozen=True)
class Page:
    path: Path
    tokens: list

    def blocks(self):
        """The language and text of each fenced block."""
        return [(token.info, token.content) for token in self.tokens if token.type == "fence"]

    def inline(self):
        return [child for token in self.tokens for child in token.children or ()]


@pytest.fixture(scope="session")
def files(pytestconfig):
    """The project's own files. Git is not asked, since a source archive has no repository."""
    root = pytestconfig.rootpath
    found = [*root.iterdir(), *(path for folder in SOURCE_FOLDERS for path in (root / folder).rglob("*"))]
    return sorted(path for path in found if path.is_file())


@pytest.fixture(scope="session")
def pages(pytestconfig, files):
    """Every Markdown file, by its path from the top of the checkout."""
    parser = MarkdownIt("commonmark").enable("table")
    return {
        path.relative_to(pytestconfig.rootpath).as_posix(): Page(path, parser.parse(path.read_text("utf-8")))
        for path in files
        if path.suffix == ".md"
    }
