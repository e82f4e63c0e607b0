"""Finding Chromium, and opening pages in it. As a script, this prints where it is, or fails."""

import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright

MISSING = "no Chromium: install it, run `playwright install chromium`, or set MMENV_BROWSER"


def find(playwright):
    names = os.environ.get("MMENV_BROWSER", ""), "chromium", "google-chrome", "chromium-browser"
    paths = [*filter(None, map(shutil.which, names)), playwright.chromium.executable_path]
    return next((path for path in paths if Path(path).is_file()), None)


@contextmanager
def offline_page(chromium, path, width):
    """The page at `path`. It may not fail, ask the network for anything, or be too wide."""
    screen = {"viewport": {"width": width, "height": 900}, "has_touch": width < 640}
    with chromium.new_context(offline=True, **screen) as context:
        page, faults = context.new_page(), []
        page.on("pageerror", faults.append)
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
        page.goto(path.as_uri())
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") <= width, path
    assert faults == [], faults


if __name__ == "__main__":
    with sync_playwright() as playwright:
        print(path := find(playwright) or MISSING)
    sys.exit(path == MISSING)
