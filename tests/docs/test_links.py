"""Every link, and every page or file that is named, exists. Outside links are checked for form only."""

import re
from collections import Counter
from itertools import pairwise
from urllib.parse import unquote, urlsplit

import pytest


def anchors(page):
    """The names that GitHub gives to the page's headings."""
    seen = Counter()
    for opening, heading in pairwise(page.tokens):
        if opening.type == "heading_open":
            text = "".join(child.content for child in heading.children)
            name = re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-")
            yield f"{name}-{seen[name]}" if seen[name] else name
            seen[name] += 1


def links(page):
    found = (token.attrGet("href") or token.attrGet("src") for token in page.inline())
    return [link for link in found if link]


@pytest.fixture
def target(pages):
    """What a link from a folder leads to, or None if it is broken."""
    by_path = {page.path.resolve(): page for page in pages.values()}

    def follow(link, source):
        url = urlsplit(link)
        if url.scheme or url.netloc:
            return link if url.scheme == "https" and "." in url.netloc else None
        path = (source.parent / unquote(url.path) if url.path else source).resolve()
        if url.fragment:
            return path if path in by_path and unquote(url.fragment) in anchors(by_path[path]) else None
        return path if path.exists() else None

    return follow


@pytest.mark.parametrize(
    "link", ["docs/none.md", "docs/tutorial.md#none", "#none", "Makefile#demo", "https://none", "htp://a.org"]
)
def test_a_broken_link_is_noticed(pages, target, link):
    assert target(link, pages["README.md"].path) is None


def test_every_link_and_anchor_exists(pages, target):
    every = [(name, link) for name, page in pages.items() for link in links(page)]
    assert ("README.md", "docs/tutorial.md") in every
    assert [(name, link) for name, link in every if not target(link, pages[name].path)] == []


def test_the_readme_links_to_every_page(pages, target):
    readme = pages["README.md"]
    linked = {target(link, readme.path) for link in links(readme)}
    in_docs = {name: page.path.resolve() for name, page in pages.items() if name.startswith("docs/")}
    assert [name for name, path in in_docs.items() if path not in linked] == []


def test_every_page_named_in_the_source_exists(pages, files, target):
    named = [
        (path.name, link)
        for path in files
        if path.suffix in (".py", ".toml", ".sql", ".html", ".js")
        and path.parent.parts[-2:] != ("tests", "docs")
        for link in re.findall(r"\bdocs/[\w/.-]+\.(?:md|toml|py)(?:#[\w-]+)?", path.read_text("utf-8"))
    ]
    assert named
    assert [(name, link) for name, link in named if not target(link, pages["README.md"].path)] == []


def test_every_source_file_named_in_a_page_exists(pages, pytestconfig):
    """A recipe for contributors may name a file that they are to create, so there its folder must exist."""
    source = r"(?:benchmarks|cli|data|docs|flows|models|pipeline|sql|tests)/[\w/.-]*"
    named = [
        (name, path[0])
        for name, page in pages.items()
        for token in page.inline()
        if token.type == "code_inline" and (path := re.match(source, token.content))
    ]
    assert named
    root = pytestconfig.rootpath
    wanted = [(name, path.rpartition("/")[0] if "contributing" in name else path) for name, path in named]
    assert [(name, path) for name, path in wanted if not (root / path).exists()] == []
