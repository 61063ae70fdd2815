"""Making a model file self-contained: included networks and data columns put in place."""

import re
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

from soda_core import limits
from soda_core.errors import suggest
from soda_core.files.columns import Series, read_column
from soda_core.files.documents import Document, read_document
from soda_core.modelfile.data_columns import DataColumn
from soda_core.modelfile.schema import ModelFile, NetworkEntry
from soda_core.modelfile.set_sections import BOUNDS, Files, bound_as_table, is_table

_SETTINGS = ("probability", "currency")  # the entry's own take the place of the file's
_INCLUDED = (
    *(*_SETTINGS, "sets", "parameters", "controls", "once", "state"),
    *("processes", "let", "correlations", "constraints"),
)


def resolve(path: Path) -> tuple[Document, list[tuple[str, Series]]]:
    """The model, and the columns of data that went into it, by name."""
    document, resolver = read_document(path), _Resolver()
    resolver.network(document, [path])
    return document, resolver.columns


def children(document: Document) -> list[tuple[str, Document]]:
    return [(name, document[name]) for name in document.data] if isinstance(document.data, dict) else []


class _Resolver:
    def __init__(self) -> None:
        self.processes = 0
        self.inclusions: dict[Path, tuple[Document, int]] = {}
        self.columns: list[tuple[str, Series]] = []
        self.labelled = Files(_existing)

    def network(self, document: Document, files: list[Path], depth: int = 0) -> None:
        if depth > limits.NETWORK_NESTING:
            raise document.error(f"networks are nested deeper than the limit of {limits.NETWORK_NESTING}")
        if isinstance(document["processes"].data, dict):
            self._count(len(document["processes"].data), document["processes"])
        if (
            isinstance(document["controls"].data, dict)
            and len(document["controls"].data) > limits.VECTOR_SIZE
        ):
            raise document["controls"].error(
                f"the model has more than the limit of {limits.VECTOR_SIZE:,} controls"
            )
        self.labelled.load_sets(document, files[-1].parent)
        for _, control in children(document["controls"]):
            for end in BOUNDS:
                if (table := bound_as_table(control, end)) and table["file"].data is not None:
                    control.put(end, table)
        formulas = cache(partial(_formulas, document))
        for key, part in children(document):
            if key in ("parameters", "demand", "controls", "simulator", "stock"):
                for name, inner in children(part):
                    is_named = key == "parameters" and _is_column(inner.data) and _has_formulas(document)
                    self._load_columns(
                        part, name, files[-1].parent, is_named and _is_sample(name, formulas())
                    )
        for _, entry in children(document["processes"]):
            self.network(entry, files, depth + 1)
            if entry["type"].data == "network" and entry["file"].data is not None:
                self._include(entry, files, depth + 1)

    def _load_columns(self, parent: Document, name: str | int, folder: Path, is_sample: bool = False) -> None:
        part = parent[name]
        if is_table(part.data):
            if part["file"].data is not None:
                parent.data[name] = self.labelled.load_table(part, folder)
        elif isinstance(part.data, dict) and "file" in part.data:
            column = part.validate(DataColumn)
            path = _existing(part["file"], folder, column.file)
            skip_gaps = is_sample or bool(column.gaps)
            series = read_column(path, column.column, column.sheet, column.decimal, column.rows, skip_gaps)
            if len(series) > limits.VECTOR_SIZE:
                raise part.error(
                    f"the column has {len(series):,} values, and a model takes at most {limits.VECTOR_SIZE:,} from one",
                    "Take a sample of its rows, or use `soda-net fit`, which reads them all.",
                )
            self.columns.append((str(name), series))
            parent.data[name] = list(series)
        elif isinstance(part.data, dict | list):
            for inner in list(part.data) if isinstance(part.data, dict) else range(len(part.data)):
                if isinstance(part.data[inner], dict | list):
                    self._load_columns(part, inner, folder)

    def _count(self, processes: int, entry: Document) -> None:
        self.processes += processes
        if self.processes > limits.PROCESSES:
            raise entry.error(f"the network has more than the limit of {limits.PROCESSES:,} processes")

    def _include(self, entry: Document, files: list[Path], depth: int) -> None:
        path = _existing(entry["file"], files[-1].parent, entry.validate(NetworkEntry).file or "")
        if path.resolve() in [file.resolve() for file in files]:
            cycle = " → ".join(file.name for file in (*files, path))
            raise entry["file"].error(f"files include each other in a cycle: {cycle}")
        if path.resolve() in self.inclusions:
            self._count(self.inclusions[path.resolve()][1], entry)
        else:
            included, before = read_document(path), self.processes
            self.network(included, [*files, path], depth)
            included.validate(ModelFile)
            self.inclusions[path.resolve()] = included, self.processes - before
        _merge(entry, self.inclusions[path.resolve()][0].copy())


def _merge(entry: Document, included: Document) -> None:
    """The included file's own demand and objective are for when it runs alone, and are left out."""
    for name, value in children(entry["parameters"]):
        if included["parameters"][name].data is None:
            known = dict(children(included["parameters"]))
            raise value.error(f"'{entry['file'].data}' has no parameter '{name}'", suggest(name, known))
        included["parameters"].put(name, value)
    for key in _INCLUDED:
        if entry[key].data is not None and key not in ("parameters", *_SETTINGS):
            raise entry[key].error(f"a network from a file cannot also have '{key}'", "Put it in that file.")
        if included[key].data is not None and (key not in _SETTINGS or entry[key].data is None):
            entry.put(key, included[key])
    del entry.data["file"]


def _existing(reference: Document, folder: Path, name: str) -> Path:
    path = folder / name.replace("\\", "/")
    try:
        if path.is_file():
            return path
    except (OSError, ValueError):
        pass
    raise reference.error(
        f"there is no file '{str(path)[:200]}'", "The path is from the model file's folder."
    )


def _is_column(data: Any) -> bool:
    return isinstance(data, dict) and "file" in data and "type" not in data and "over" not in data


def _texts(data: Any) -> Iterator[str]:
    if isinstance(data, str):
        yield data
    elif isinstance(data, list) or (isinstance(data, dict) and not _is_column(data)):
        for inner in data.values() if isinstance(data, dict) else data:
            yield from _texts(inner)


def _has_formulas(scope: Document) -> bool:
    """Whether all that uses its parameters is written in it, rather than in a plugin or another file."""
    return scope._key == () or (scope["type"].data in ("formula", "network") and scope["file"].data is None)


def _formulas(scope: Document) -> str:
    return "\n".join(
        _texts([part.data for key, part in children(scope) if key not in ("name", "description", "sets")])
    )


def _is_sample(name: str, formulas: str) -> bool:
    """Whether formulas use a parameter only to draw from, so that its values' places do not matter."""
    word = rf"(?<![\w.`])`?{re.escape(name)}`?(?![\w.`])"
    drawn = re.findall(rf"empirical ?\( ?(?:values ?= ?)?{word} ?[,)]", formulas)
    return len(drawn) == len(re.findall(word, formulas))
