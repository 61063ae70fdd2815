"""Writing files for users."""

import csv
import io
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from soda_core.errors import InputError
from soda_core.files.text import parse_number

_WRITTEN_BY_HAND = (".yaml", ".yml", ".toml", ".xlsx", ".py")


def check_not_a_store(path: Path) -> None:
    with suppress(OSError), path.open("rb") if path.is_file() else io.BytesIO() as existing:
        if existing.read(15) == b"SQLite format 3":
            raise InputError("this is a database, which output must not replace", file=str(path))


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Where to write a file that replaces the target only once it is whole."""
    draft = target.parent / f".{target.name}.{os.getpid()}.part"
    try:
        draft = target if target.exists() and not target.is_file() else draft  # a device or a pipe
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(target) if draft != target else None
    except OSError as error:
        reason = "its folder is a file" if isinstance(error, FileExistsError) else error.strerror
        is_held = isinstance(error, PermissionError) and os.path.isfile(target)
        hint = "If it is open in another program, close it there." if is_held else None
        raise InputError(f"cannot write the file: {reason}", hint, str(target)) from None
    finally:
        if draft != target and os.path.exists(draft):
            draft.unlink()


@contextmanager
def open_output(path: str | os.PathLike[str], encoding: str = "utf-8") -> Iterator[TextIO]:
    """A text file. Neither a store nor what may be written by hand is ever replaced."""
    with replacing(target := Path(path)) as draft:
        if target.is_file() and target.suffix.lower() in _WRITTEN_BY_HAND:
            raise InputError(
                "this may be a model or its data, which output must not replace", file=str(target)
            )
        check_not_a_store(target)
        with draft.open("w", encoding=encoding, newline="") as file:
            yield file


def write_rows(file: TextIO, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    writer = csv.writer(file)
    writer.writerow(map(_cell, headers))
    writer.writerows(map(_cell, row) for row in rows)


def write_csv(path: str | os.PathLike[str], headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table that a spreadsheet opens with numbers as numbers and text as text."""
    with open_output(path, "utf-8-sig") as file:
        write_rows(file, headers, rows)


def _cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula, or read as a number, gets a leading apostrophe."""
    if isinstance(value, str) and (
        value.lstrip().startswith(("=", "+", "-", "@"))
        or value.startswith(("\t", "\r"))
        or parse_number(value) is not None
    ):
        return f"'{value}"
    return value
