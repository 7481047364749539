import runpy

import pytest


@pytest.fixture(scope="module")
def generated(pytestconfig):
    return runpy.run_path(pytestconfig.rootpath / "docs/write_reference.py")["pages"]()


def test_generated_pages_are_current(generated):
    assert sorted(path.name for path in generated) == ["python.md", "views.md"]
    for path, text in generated.items():
        assert path.read_text(encoding="utf-8") == text, "run: python docs/write_reference.py"


@pytest.mark.parametrize(
    "expected",
    [
        "### `Project`",
        "def sql(query: str, params: ",  # a method
        "#### `Project.open`",  # a class method
        "| `robust_stderr` | `dict[str, float]` |",  # a property
        "\nrows_dropped: int",  # a field
        "\nconverged\n",  # an attribute
        "def run(",  # a flow
    ],
)
def test_the_python_reference_has_each_kind_of_name(generated, expected):
    assert expected in next(text for path, text in generated.items() if path.name == "python.md")
