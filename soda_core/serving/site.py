"""The pages, and who may have them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import cast

from flask import Flask, Response, render_template, request
from jinja2 import StrictUndefined
from werkzeug.exceptions import HTTPException, SecurityError

from soda_core.errors import InputError, SodaError
from soda_core.report.blocks import Block, show
from soda_core.report.page import as_fragment
from soda_core.runs.history.storing import StorePath
from soda_core.serving import progress
from soda_core.serving.board import Board
from soda_core.serving.drawing import Drawings, report_style

# Under any other name, a web site could point its own at this machine and read the store.
_HOSTS = ["127.0.0.1", "localhost"]
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:;"
    " style-src 'self' 'unsafe-inline'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-cache",
    "X-Content-Type-Options": "nosniff",
}
# Windows' registry may call a script plain text, which a browser then refuses to run.
_KINDS = {".js": "text/javascript", ".css": "text/css"}


class _Pages:
    def __init__(self, store: StorePath, plugins: Sequence[Path]) -> None:
        self._board, self._drawings = Board(store), Drawings(store, plugins)

    def runs(self) -> str:
        entries = self._board.entries()
        return render_template("runs.html", entries=entries[::-1], measure=progress.measure(*entries))

    def run(self, run: str) -> str:
        entry = self._board.entry(run)
        events = self._board.events(entry) if entry.has_report else []
        parts = [*progress.headline(entry), *self._drawings.chart(entry, events), progress.facts(entry)]
        return render_template("run.html", entry=entry, blocks=as_fragment(cast(list[Block], parts)))

    def report(self, run: str) -> str:
        entry = self._board.entry(run)
        links = render_template("links.html", entry=entry)
        return self._drawings.report(entry).replace("<body>", f"<body>{links}", 1)

    def comparison(self) -> str:
        """The older run is the one that the other is set against."""
        if len(runs := request.args.getlist("run")) != 2:
            raise InputError(f"a comparison takes two runs, not {len(runs)}", "Tick two in the list.")
        entries = sorted(map(self._board.entry, runs[::-1]), key=lambda entry: entry.row["created"])
        return render_template("comparison.html", entries=entries, blocks=self._drawings.comparison(*entries))


def site(store: StorePath, plugins: Sequence[Path] = ()) -> Flask:
    application, pages = Flask(__name__), _Pages(store, plugins)
    application.config["TRUSTED_HOSTS"] = _HOSTS
    application.jinja_env.undefined = StrictUndefined
    application.jinja_env.globals["store"] = os.path.basename(store)
    application.jinja_env.filters |= {"show": show, "duration": progress.duration}
    application.get("/")(pages.runs)
    application.get("/runs/<path:run>")(pages.run)
    application.get("/reports/<path:run>")(pages.report)
    application.get("/compare")(pages.comparison)
    application.get("/report.css")(_style)
    application.after_request(_guarded)
    application.register_error_handler(SodaError, _refusal)
    application.register_error_handler(HTTPException, _no_such_page)
    return application


def _style() -> Response:
    return Response(report_style(), mimetype="text/css")


def _guarded(response: Response) -> Response:
    response.headers.update(_HEADERS)
    if request.endpoint == "static" and response.status_code == 200:
        response.mimetype = _KINDS.get(Path(request.path).suffix, "text/plain")
    return response


def _refusal(error: SodaError) -> tuple[str, int]:
    return render_template("error.html", message=str(error)), 400 if isinstance(error, InputError) else 500


def _no_such_page(error: HTTPException) -> Response | tuple[str, int]:
    if isinstance(error, SecurityError):  # a stranger is not even told the store's name
        return Response(f"Open this page as {' or '.join(_HOSTS)}.\n", 400, mimetype="text/plain")
    return render_template("error.html", message=error.description), error.code or 500
