"""Rewrite the reference in views.md from the comments in sql/views: python docs/write_views.py"""

from pathlib import Path
from tempfile import TemporaryDirectory

from volhouse.pipeline.settings.schema import Storage
from volhouse.pipeline.warehouse.store import Warehouse
from volhouse.pipeline.warehouse.views import definitions, querying

PAGE = Path(__file__).with_name("views.md")
MARK = "<!-- The rest is generated from sql/views by: python docs/write_views.py -->"


def page() -> str:
    lines = [PAGE.read_text(encoding="utf-8").split(MARK)[0] + MARK]
    with (
        TemporaryDirectory() as folder,
        Warehouse(Path(folder), Storage()).reading() as snapshot,
        querying(snapshot) as query,
    ):
        for view in definitions():
            lines += ["", f"### `{view.name}`", "", view.comment, ""]
            lines += ["| Column | Type | Meaning |", "|---|---|---|"]
            columns = query(f"DESCRIBE {view.name}").select("column_name", "column_type")
            lines += [f"| `{name}` | {kind} | {view.columns[name]} |" for name, kind in columns.rows()]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
