"""Any run's tables as the sheets of a workbook."""

import json
import logging
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from soda_core.files.workbook_output import MOST_ROWS, Page, Row
from soda_core.report.frames import to_rows
from soda_core.runs.history.records import flat
from soda_core.runs.history.stored_run import StoredRun

logger = logging.getLogger("soda_net")

# A longer table of candidates or batches is written only if it is asked for by name.
_USUAL_ROWS = 20_000


def run_pages(stored: StoredRun, table: str | None) -> Iterator[Page]:
    result = stored.result()
    if table is None:
        yield Page("Summary", _summary(result), is_plain=False)
    if table in (None, "plan"):
        yield _page("Plan", to_rows(result, "controls"))
    for name in ("constraints", "metrics") if table is None else ():
        yield _page(name.capitalize(), to_rows(result, name))
    for name in (name for name in ("candidates", "batches") if table in (None, name)):
        rows = list(islice(flat(stored, name), MOST_ROWS if table else _USUAL_ROWS + 1))
        if table or len(rows) <= _USUAL_ROWS:
            yield _page(name.capitalize(), rows)
        else:
            logger.warning(
                "the workbook leaves out the %s, which are many; ask for them with --table %s", name, name
            )


def _summary(result: Mapping[str, Any]) -> list[Row]:
    objective = result.get("objective") or {}
    figures = {
        "Model": result["model"],
        "Status": result["status"],
        "Confidence": result["confidence"],
        "Objective, mean": objective.get("mean"),
        "Objective, low end of its interval": objective.get("low"),
        "Objective, high end of its interval": objective.get("high"),
        "Currency": result.get("currency"),
        "Algorithm": result["algorithm"],
        "Seed": str(result["seed"]),  # it may have more digits than a spreadsheet keeps
    }
    warnings = (["Warning", text] for text in result.get("warnings", ()))
    return [
        ["Run", result["run"]],
        *([name, it] for name, it in figures.items() if it is not None),
        *warnings,
    ]


def _page(title: str, rows: Iterable[Mapping[str, Any]]) -> Page:
    listed = list(rows)
    headers = list(dict.fromkeys(key for row in listed for key in row)) or ["name"]
    cells = (
        [json.dumps(it) if isinstance(it, list | dict) else it for it in map(row.get, headers)]
        for row in listed
    )
    return Page(title, [headers, *cells], 1)
