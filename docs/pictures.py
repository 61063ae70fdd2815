"""Writes the pictures of a report and of a plan, from the manual. It needs Chromium, LibreOffice and Poppler."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

DOCS = Path(__file__).parent.resolve()
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```$", re.M | re.S)
# Each picture runs from the top of one part of the page to the top of another.
DRIVERS = "h2:text-is('What drives the shortfalls')"
PICTURES = {"report.png": ("h1", "nav"), "report-drivers.png": (DRIVERS, f"{DRIVERS} ~ h2")}

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    for _, name, text in BLOCK.findall((DOCS / "size-a-shop.md").read_text("utf-8")):
        if name:
            Path(folder, name).write_text(text, encoding="utf-8")
        else:
            subprocess.run(["sh", "-ec", text], cwd=folder, check=True)
    tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
    tab.set_viewport_size({"width": 960, "height": 800})
    tab.goto(max(Path(folder).glob("*.html"), key=lambda page: page.stat().st_mtime).as_uri())
    for name, parts in PICTURES.items():
        top, bottom = (tab.locator(part).first.bounding_box()["y"] for part in parts)
        area = {"x": 0, "y": top - 10, "width": 960, "height": bottom - top}
        tab.screenshot(path=DOCS / "images" / name, full_page=True, clip=area)

with tempfile.TemporaryDirectory() as folder:
    for command in (
        "soda-net plan pump-works --periods 26 --fill-rate 0.98 --output plan.xlsx --seed 1",
        "soffice --headless --convert-to pdf plan.xlsx",
        "pdftoppm -png -singlefile -r 110 -x 60 -y 95 -W 820 -H 410 plan.pdf plan",
    ):
        subprocess.run(command.split(), cwd=folder, check=True)
    shutil.copy(Path(folder, "plan.png"), DOCS / "images")
