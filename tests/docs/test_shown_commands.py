"""The commands, flags and extras that any page shows exist."""

import re
import tomllib

import pytest
import typer

from volhouse.cli.app import app

ROOT = typer.main.get_command(app)


def flags(command):
    return {"--help", *(flag for each in command.params for flag in (*each.opts, *each.secondary_opts))}


def unknown_words(line):
    """Of each `volhouse …` on the line, a command that is none, or the flags that it does not take."""
    for rest in re.findall(r"(?:^|[ /])volhouse ((?:[^;&|>#])*)", re.sub(r'".*?("|$)', "", line)):
        words = [word.strip("[].") for word in rest.split()]
        name = next((word for word in words if not word.startswith("-")), "COMMAND")
        if name != "COMMAND" and name not in ROOT.commands:
            yield name
        else:
            known = flags(ROOT.commands.get(name, ROOT))
            yield from (word for word in words if re.match(r"--?[a-z]", word) and word not in known)


def code(page):
    """The lines of its shell blocks, and its inline code."""
    blocks = (text for language, text in page.blocks() if language in ("", "sh", "ini"))
    inline = (token.content for token in page.inline() if token.type == "code_inline")
    return [*inline, *(line for text in blocks for line in text.splitlines())]


@pytest.mark.parametrize(
    ("line", "unknown"),
    [
        ('volhouse sql "FROM daily --x" --format csv; volhouse status [--json]', []),
        ("cd risk && volhouse ingest; volhouse refrsh", ["refrsh"]),
        ("volhouse roll a.csv --ar 1 --fractional", ["--fractional"]),
    ],
)
def test_a_wrong_command_or_flag_is_noticed(line, unknown):
    assert list(unknown_words(line)) == unknown


def test_every_command_shown_exists_with_its_flags(pages):
    shown = [(name, line) for name, page in pages.items() for line in code(page)]
    assert [(name, line) for name, line in shown if list(unknown_words(line))] == []


def test_every_flag_shown_by_itself_belongs_to_a_command(pages):
    known = set().union(*map(flags, (ROOT, *ROOT.commands.values())))
    about_scripts = ("benchmarks/README.md", "docs/risk/blend.md")
    shown = {
        (name, flag[0])
        for name, page in pages.items()
        for line in code(page)
        if name not in about_scripts and "develop/" not in name and (flag := re.match(r"--[\w-]+", line))
    }
    assert shown
    assert [(name, flag) for name, flag in shown if flag not in known] == []


def test_every_command_has_a_row_in_the_reference(pages):
    text = pages["docs/reference/commands.md"].path.read_text("utf-8")
    assert set(re.findall(r"^\| `volhouse (\w+)", text, re.MULTILINE)) == set(ROOT.commands)


def test_the_table_of_options_gives_the_flags_that_fit_and_roll_have(pages):
    text = pages["docs/models/fitting.md"].path.read_text("utf-8")
    rows = [line.split("|") for line in text.splitlines() if line.startswith("|") and "`--" in line]
    of_fit, of_roll = ({flag for row in rows for flag in re.findall(r"--[\w-]+", row[at])} for at in (3, 4))
    assert of_fit <= flags(ROOT.commands["fit"])
    assert of_roll == of_fit & flags(ROOT.commands["roll"]) != set()


def test_pip_is_given_a_checkout_or_a_git_url_and_extras_that_exist(pages, pytestconfig):
    project = tomllib.loads((pytestconfig.rootpath / "pyproject.toml").read_text("utf-8"))["project"]
    installs = [line for page in pages.values() for line in code(page) if "pip install" in line]
    assert installs
    for line in installs:
        assert "volhouse" not in line or " @ git+" in line
        for extras in re.findall(r"\[([\w,]+)\]", line):
            assert set(extras.split(",")) <= set(project["optional-dependencies"])
