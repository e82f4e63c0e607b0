"""Finding Chromium. As a script, this prints where it is, or fails."""

import os
import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

MISSING = "no Chromium: install it, run `playwright install chromium`, or set MMENV_BROWSER"


def find(playwright):
    names = os.environ.get("MMENV_BROWSER", ""), "chromium", "google-chrome", "chromium-browser"
    paths = [*filter(None, map(shutil.which, names)), playwright.chromium.executable_path]
    return next((path for path in paths if Path(path).is_file()), None)


if __name__ == "__main__":
    with sync_playwright() as playwright:
        print(path := find(playwright) or MISSING)
    sys.exit(path == MISSING)
