"""How long a page of the report takes to open in headless Chromium, against loading Vega alone.

Usage: python benchmarks/report_page.py PROJECT/report/instruments/SYMBOL.html
"""

import shutil
import statistics
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Browser, sync_playwright

_RUNS = 3
_STAGES = {
    "first chart drawn": "document.querySelector('.chart[data-drawn]')",
    "every chart drawn": "!document.querySelector('figure:not([hidden]) .chart:not([data-drawn])')",
}


def seconds(browser: Browser, path: Path, conditions: list[str]) -> list[float]:
    """The median time from the start of navigation to each condition, in a new tab each run."""
    runs = []
    for _ in range(_RUNS):
        page = browser.new_page()
        page.goto(path.as_uri(), wait_until="domcontentloaded")
        runs.append(
            [page.wait_for_function(f"{met} && performance.now()").json_value() for met in conditions]
        )
        page.close()
    return [statistics.median(times) / 1000 for times in zip(*runs, strict=True)]


def main(path: Path) -> None:
    with sync_playwright() as playwright, TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        bare = Path(folder, "bare.html")
        bundle = (path.parents[1] / "assets" / "vega.js").as_uri()
        bare.write_text(f'<meta charset="utf-8"><script src="{bundle}"></script>')
        (baseline,) = seconds(browser, bare, ["window.vegaEmbed"])
        print(f"Vega alone: {baseline:.2f} s")
        for stage, time in zip(_STAGES, seconds(browser, path, list(_STAGES.values())), strict=True):
            print(f"{stage}: {time:.2f} s, {time / baseline:.1f} times that")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve())
