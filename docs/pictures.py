"""Writes the tutorial's pictures, by following the tutorial. It needs Chromium."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

DOCS = Path(__file__).parent.resolve()
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```$", re.M | re.S)
# Each picture runs from one heading to another.
PICTURES = {"report.png": ("pump", "Plan"), "report-drivers.png": ("How outcomes vary", "Chance constraints")}

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    for _, name, text in BLOCK.findall((DOCS / "size-a-shop.md").read_text("utf-8")):
        if name:
            Path(folder, name).write_text(text, encoding="utf-8")
        else:
            subprocess.run(["sh", "-ec", text], cwd=folder, check=True)
    tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
    tab.set_viewport_size({"width": 960, "height": 800})
    tab.goto(Path(folder, "pump.html").as_uri())
    for name, headings in PICTURES.items():
        top, bottom = (
            tab.get_by_role("heading", name=text, exact=True).bounding_box()["y"] for text in headings
        )
        area = {"x": 0, "y": top - 10, "width": 960, "height": bottom - top}
        tab.screenshot(path=DOCS / "images" / name, full_page=True, clip=area)
