import gc
import json
import logging
import os
import shutil
import signal
import sys
import textwrap
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings
from playwright.sync_api import sync_playwright

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A shell's background job ignores Ctrl-C, and the programs that the tests interrupt would inherit that.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def sampled(monkeypatch):
    """No constraint has a closed form, so that a small model with a known answer tests the sampled method."""
    from soda_core.solvers.forms import closed_forms

    monkeypatch.setattr(closed_forms, "_MOST_OPERATIONS", -1)
    closed_forms.closed_forms.cache_clear()
    yield
    closed_forms.closed_forms.cache_clear()


@pytest.fixture(params=["as it is", "sampled"])
def either_route(request):
    if request.param == "sampled":
        request.getfixturevalue("sampled")


@pytest.fixture
def write(tmp_path):
    def write(text, name="model.yaml"):
        (tmp_path / name).write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return name

    return write


@pytest.fixture
def cli(capfd, monkeypatch):
    """The real command line, in this process. An uncaught exception fails the test."""
    from soda_core.cli.main import main

    monkeypatch.setattr("soda_core.cli.main._OBJECTS_TO_A_COLLECTION", gc.get_threshold()[0])

    def run(*arguments):
        logger = logging.getLogger("soda_net")
        monkeypatch.setattr(sys, "argv", ["soda-net", *map(str, arguments)])
        capfd.readouterr()
        try:
            with pytest.raises(SystemExit) as stop:
                main()
        finally:
            logger.handlers, logger.propagate = [], True
        return Outcome(stop.value.code or 0, *capfd.readouterr())

    return run


@pytest.fixture
def in_browser():
    """Opens a file or a served page. It gives the tab, and what the page logged or tried to fetch."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)

        def show(page, width=1100):
            is_served, events = str(page).startswith("http:"), []
            tab = browser.new_page(viewport={"width": width, "height": 800}, offline=not is_served)
            for kind in ("console", "pageerror", "dialog"):
                tab.on(kind, lambda event: events.append(event))
            tab.on("request", lambda request: request.is_navigation_request() or events.append(request))
            tab.goto(page if is_served else Path(page).resolve().as_uri())
            return tab, events

        yield show
        browser.close()
