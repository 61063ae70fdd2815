"""Copying a model file together with the data files that it names."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from soda_core.errors import InputError
from soda_core.files.documents import read_document


def files_named(model: Path) -> list[Path]:
    """Those in its own folder or below, by their paths from there."""
    paths = dict.fromkeys(
        map(Path, () if model.suffix == ".xlsx" else _references(read_document(model).data))
    )
    inside = (path for path in paths if not path.is_absolute() and ".." not in path.parts)
    return [path for path in inside if (model.parent / path).is_file()]


def _references(data: Any) -> Iterator[str]:
    if isinstance(data, dict) and isinstance(data.get("file"), str):
        yield data["file"]
    for inner in data.values() if isinstance(data, dict) else data if isinstance(data, list) else ():
        yield from _references(inner)


def copy_model(source: Path, target: Path) -> list[Path]:
    """Returns the files written, the model first. If one would replace a user's file, none is."""
    contents = {target: source.read_bytes()}
    for name in files_named(source):
        content, copy = (source.parent / name).read_bytes(), target.parent / name
        if not (copy.is_file() and copy.read_bytes() == content):
            contents[copy] = content
    for path in contents:
        if path.exists():
            hint = "Choose another name." if path == target else "Choose another folder."
            raise InputError("this file exists, and may hold your changes", hint, str(path))
    for path, content in contents.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"cannot write the file: {reason}", file=str(path)) from None
    return list(contents)
