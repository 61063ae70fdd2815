"""A run's plan, candidates and batches as CSV or JSON. Rows are streamed: a run may have millions."""

import json
import sys
from itertools import chain
from pathlib import Path
from typing import TextIO

from soda_core.files.output import open_output, write_rows
from soda_core.report.frames import to_rows
from soda_core.runs.history.records import flat, records
from soda_core.runs.history.stored_run import StoredRun

TABLES = ("plan", "candidates", "batches")


def export_run(stored: StoredRun, output: Path | None, as_json: bool, table: str | None) -> list[str]:
    """Returns the files written. With no output, writes to standard output."""
    tables = [table] if table else list(TABLES)
    if output is None:
        _write_json(sys.stdout, stored, tables) if as_json else _write_csv(
            sys.stdout, stored, table or "candidates"
        )
        return []
    if as_json:
        output = output / "run.json" if output.is_dir() else output
        with open_output(output) as file:
            _write_json(file, stored, tables)
        return [str(output)]
    paths = (
        {table or "candidates": output}
        if output.suffix.lower() == ".csv"
        else {name: output / f"{name}.csv" for name in tables}
    )
    for name, path in paths.items():
        with open_output(path, "utf-8-sig") as file:
            _write_csv(file, stored, name)
    return [str(path) for path in paths.values()]


def _write_json(file: TextIO, stored: StoredRun, tables: list[str]) -> None:
    file.write(f'{{"run": {json.dumps(stored.name)}')
    for table in tables:
        file.write(f',\n"{table}": ')
        if table == "plan":
            file.write(json.dumps(stored.result(), indent=2))
            continue
        file.write("[")
        for index, record in enumerate(records(stored, table)):
            file.write(f"{',' if index else ''}\n{json.dumps(record)}")
        file.write("]")
    file.write("}\n")


def _write_csv(file: TextIO, stored: StoredRun, table: str) -> None:
    rows = iter(to_rows(stored.result(), "controls")) if table == "plan" else flat(stored, table)
    first = next(rows, None)
    if first is not None:
        write_rows(file, list(first), (list(row.values()) for row in chain([first], rows)))
