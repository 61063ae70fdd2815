"""What takes a while to make: charts, reports and comparisons. Each is kept until its runs change."""

import re
import threading
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from soda_core.api.comparing import compare
from soda_core.api.stored import write_report
from soda_core.report.page import Page, Part
from soda_core.runs.history.storing import StorePath
from soda_core.serving.board import Entry
from soda_core.serving.progress import cost_against_time

_KEPT = 8
_STALE = 1.25  # with no news, a live chart is drawn again when the run is this much older


class _Chart(NamedTuple):
    news: object
    seconds: float
    parts: list[Part]


class Drawings:
    """One at a time, since Matplotlib's style is global, and a run needs the other cores."""

    def __init__(self, store: StorePath, plugins: Sequence[Path]) -> None:
        self._store, self._plugins, self._lock = store, plugins, threading.Lock()
        self._charts: dict[str, _Chart] = {}
        self._kept = lru_cache(_KEPT)(lambda make, runs, _versions: make(*runs))

    def chart(self, entry: Entry, events: Sequence[dict[str, Any]]) -> list[Part]:
        """While a report is being made, the last chart stands."""
        run, seconds, news = entry.row["run"], entry.row["seconds"], (len(events), entry.status)
        last = self._charts.get(run, _Chart(None, 0, []))
        if (last.news != news or seconds > _STALE * last.seconds) and self._lock.acquire(blocking=False):
            try:
                last = self._charts[run] = _Chart(news, seconds, cost_against_time(entry, events))
            finally:
                self._lock.release()
        return last.parts

    def report(self, entry: Entry) -> str:
        return self._made(self._report, entry)

    def comparison(self, first: Entry, second: Entry) -> str:
        return self._made(self._comparison, first, second)

    def _made(self, make: object, *entries: Entry) -> str:
        versions = tuple((each.row["head"], each.status, each.title, each.row["note"]) for each in entries)
        with self._lock:
            return str(self._kept(make, tuple(each.row["run"] for each in entries), versions))

    def _report(self, run: str) -> str:
        with TemporaryDirectory() as folder:
            write_report(run, page := Path(folder, "report.html"), plugins=self._plugins, store=self._store)
            return page.read_text("utf-8")

    def _comparison(self, first: str, second: str) -> str:
        return compare(first, second, plugins=self._plugins, store=self._store)._repr_html_()


@cache
def report_style() -> str:
    with TemporaryDirectory() as folder:
        Page("").write(page := Path(folder, "empty.html"))
        return "".join(re.findall("<style>(.*?)</style>", page.read_text("utf-8"), re.S))
