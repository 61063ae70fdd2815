"""label, copy and delete."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import soda_core
from soda_core.cli import options as o
from soda_core.errors import InputError, SodaError


def label(
    run: o.Run = None,
    name: o.Name = None,
    note: o.Note = None,
    store: o.Store = o.DEFAULT_STORE,
    as_json: o.Json = False,
) -> None:
    """Change a run's name or note. Empty text removes it."""
    from soda_core.report import listings

    o.emit(soda_core.label_run(run, name=name, note=note, store=store), as_json, listings.labelled)


def copy(
    to: Annotated[
        Path, typer.Option("--to", metavar="STORE", help="Another store, new or not.", show_default=False)
    ],
    run: o.Run = None,
    name: Annotated[str | None, typer.Option("--name", metavar="NAME", help="The copy's name.")] = None,
    store: o.Store = o.DEFAULT_STORE,
    as_json: o.Json = False,
) -> None:
    """Copy a run, live or finished, to another store."""
    from soda_core.report import listings

    o.emit(soda_core.copy_run(run, to, name=name, store=store), as_json, listings.copied)


def delete(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A run's name or whole id.", show_default=False)],
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    store: o.Store = o.DEFAULT_STORE,
    as_json: o.Json = False,
) -> None:
    """Delete a run for good, and free its space."""
    from soda_core.report import listings

    deleted = soda_core.delete_run(run if yes else _confirmed(run, store), store=store)
    o.emit(deleted, as_json, listings.deleted)


def _confirmed(run: str, store: Path) -> str:
    """The id of the run that was asked about, since a name may move while the question waits."""
    from soda_core.api.keeping import to_delete
    from soda_core.report import listings

    row = to_delete(run, store)
    print(listings.question(row), end=" [y/N] ", file=sys.stderr, flush=True)
    if not (answer := sys.stdin.readline() if sys.stdin else ""):
        print(file=sys.stderr)
        raise InputError("there was no answer, so nothing was deleted", "In a script, add --yes.")
    if answer.strip().lower() not in ("y", "yes"):
        raise SodaError("nothing was deleted")
    return str(row["run"])
