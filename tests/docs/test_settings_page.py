import json
import re

import pytest

from volhouse.pipeline.settings.instrument import Instrument, Period
from volhouse.pipeline.settings.load import load_settings
from volhouse.pipeline.settings.schema import Clean, Forecast, Measures, Storage


@pytest.fixture
def page(pytestconfig):
    return (pytestconfig.rootpath / "docs/reference/settings.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("section", [Instrument, Period, Clean, Measures, Forecast, Storage])
def test_page_gives_each_key_with_its_default(page, section):
    for name, field in section.model_fields.items():
        in_words = field.default is None or isinstance(field.default, Clean) or name == "library"
        default = "" if in_words else f" | `{json.dumps(field.default)}` |"
        assert f"`{field.alias or name}`{default}" in page


def test_examples_load(page, tmp_path):
    path = tmp_path / "volhouse.toml"
    path.write_text("".join(re.findall(r"```toml(.*?)```", page, re.DOTALL)), encoding="utf-8")
    assert load_settings(path).table_of("ESZ4") == "ES*"
