"""Keeping runs in order: naming, copying and deleting them."""

import os
from collections.abc import Mapping
from typing import Any

from soda_core.api.parts import Kept
from soda_core.api.result import Result, Run, located
from soda_core.errors import InputError
from soda_core.plugins.registry import Registry
from soda_core.runs.history.naming import checked_labels
from soda_core.runs.history.stored_run import StoredRun
from soda_core.runs.history.storing import StorePath, check_path, open_store
from soda_storage import chain, copying, deleting, labels, locks


def label_run(
    run: Run = None, *, name: str | None = None, note: str | None = None, store: StorePath | None = None
) -> Kept:
    """Give a run a new `name` or `note`, even while it is live. Empty text removes one."""
    if not (changes := checked_labels(name, note, Registry())):
        raise InputError("there is nothing to change", "Give a name, a note or both.")
    path, given = located(run, store)
    with open_store(path) as opened:  # a slip must not upgrade the store
        row = opened.run(given)
    with open_store(path, write=True) as opened:
        labels.relabel(opened, row["run"], changes)
    return _kept({**row, **changes}, path)


def copy_run(run: Run, to: StorePath, *, name: str | None = None, store: StorePath | None = None) -> Kept:
    """Copy a run, live or finished, `to` another store, under a new `name` if you give one.

    Its chain is checked first. If an earlier copy is there, that is brought up to date.
    """
    check_path(to)
    renamed, (path, given) = checked_labels(name, None, Registry()), located(run, store)
    with open_store(path) as source, source.snapshot():
        row = dict(source.run(given))
        if os.path.exists(to) and os.path.samefile(path, to):
            raise InputError("the run is in this store already", "Copy it to another.", os.fspath(to))
        if finding := next(chain.verify(source, row), None):
            raise StoredRun(source, row).damaged(finding)
        if row["status"] == "running":
            row["status"] = "interrupted"
        with open_store(to, create=True) as target:
            copying.copy(source, row, target, renamed.get("name"))
            return _kept(target.run(row["run"]), to)


def delete_run(run: str | Result, *, store: StorePath | None = None) -> Kept:
    """Delete a run for good, and shrink the store. It takes a name, a whole id or a result, and refuses a live run."""
    path, given = located(run, store)
    row = to_delete(given, path)
    with open_store(path, write=True) as opened:
        return _kept(row, path, freed_bytes=deleting.delete(opened, row["run"]))


def to_delete(run: str | None, store: StorePath) -> Mapping[Any, Any]:
    """Never the latest run, nor one whose id merely starts like a name that is gone."""
    if not run:
        raise InputError(
            "say which run to delete, by its name or its whole id", "`soda-net runs` lists them."
        )
    with open_store(store) as opened:
        row = opened.run(run)
        if run not in (row["run"], row["name"]):
            raise InputError(
                f"deleting takes a name or a whole id, and {run!r} is neither", f"Did you mean {row['run']}?"
            )
        locks.check_unowned(opened.path, row["run"], deleting.IF_LIVE)
        return row


def _kept(row: Mapping[Any, Any], store: StorePath, **more: int) -> Kept:
    return Kept({key: row[key] for key in ("run", "name", "note")}, store=os.fspath(store), **more)
