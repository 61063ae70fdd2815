"""The parts of a model file that declare sets, and tables over them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from soda_core.errors import InputError, unknown
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.core.sets import Set, sets_of
from soda_core.files.documents import Document
from soda_core.files.labelled_tables import read_entries
from soda_core.files.labels import label_of
from soda_core.model import data as tables
from soda_core.modelfile.schema import RangeSection, SetSection, TableSection, as_number
from soda_core.problem.timeline import period_set

BOUNDS = ("min", "max", "start")


class Sets(dict[str, Set]):
    """A model's sets by name. A nested network may declare one again, with the same labels."""

    def declare(self, section: Document) -> None:
        """From a `sets` whose files have been read. A set that copies another may come before it."""
        names = list(section.data) if isinstance(section.data, dict) else []
        for name in sorted(names, key=lambda name: isinstance(section.data[name], str)):
            with section[name].blame():
                self.add(Set(name, self._labels(name, section[name])))

    def declare_periods(self, scope: Document) -> None:
        """A model with `periods` has the set of them. That of an included file gives way to the model's."""
        periods = as_number(scope["periods"].data)
        if isinstance(periods, int | float) and periods % 1 == 0 and "period" not in self:
            with scope["periods"].blame():
                self.add(period_set(int(periods)))

    def add(self, new: Set) -> None:
        if self.setdefault(new.name, new) != new:
            raise InputError(f"the set '{new.name}' is declared twice, with different labels", "Rename one.")

    def _labels(self, name: str, part: Document) -> Iterable[object]:
        if isinstance(part.data, str) and part.data in self:
            return list(self[part.data])
        if _is_range(part.data):
            span = part.validate(RangeSection)
            return range(span.first, span.last + 1)
        if not isinstance(part.data, list):
            hint = "Write [north, south], {from: 1, to: 12}, {file: sites.csv, column: Site}, or another set's name."
            raise InputError(f"the set '{name}' needs a list of labels", hint)
        labels: dict[str, None] = {}
        for index, value in enumerate(part.data):
            if not isinstance(value, str | int | float):
                raise part[index].error(
                    f"a label of '{name}' must be a word or a number", "Put quotes round it."
                )
            if label_of(value) in labels:
                raise part[index].error(
                    f"the label '{label_of(value)}' is in the set '{name}' twice", "Keep one."
                )
            labels[label_of(value)] = None
        return list(labels)

    def over(self, part: Document) -> tuple[Set, ...]:
        with part.blame():
            names = _names(part.data)
            if not names or not all(isinstance(name, str) for name in names):
                raise InputError("over needs the name of a set, or a list of such names")
            for name in names:
                if name not in self:
                    error = unknown("set", name, self)
                    raise InputError(
                        error.cause, error.hint or "Declare it under sets, at the top of the model."
                    )
            return sets_of([self[name] for name in names])


def _is_range(data: Any) -> bool:
    return isinstance(data, dict) and not data.keys().isdisjoint(("from", "to"))


def _names(over: Any) -> list[Any]:
    return over if isinstance(over, list) else [over]


def is_table(data: Any) -> bool:
    return (
        isinstance(data, dict)
        and "over" in data
        and not data.keys().isdisjoint(("values", "file", "default"))
    )


def bound_as_table(control: Document, key: str) -> Document | None:
    """A bound of a control over sets, if it is given label by label: as a table, or as only a table's values."""
    bound, over = control[key], control["over"].data
    if over is None or not isinstance(bound.data, dict | list) or is_table(bound.data):
        return bound if is_table(bound.data) else None
    whole = Document({"over": over}, {(): bound.place})
    if isinstance(bound.data, dict) and not bound.data.keys().isdisjoint(("file", "values")):
        for name in bound.data:
            whole.put(name, bound[name])
    else:
        whole.put("values", bound)
    return whole


def read_table(part: Document, sets: Sets, value: Callable[[Document], Expression]) -> Expression:
    """`value` reads a formula."""
    if part.validate(TableSection).file is not None:
        raise InputError(
            "a table from a file belongs under parameters", "Give it a name there, and use that."
        )
    over, default = sets.over(part["over"]), part["default"]
    if isinstance(part["values"].data, str) and about.is_vector(whole := value(part["values"])):
        return tables.labelled(over, whole)
    given = tables.leaves(part["values"], over, complete=default.data is None)
    entries = {key: leaf.data if type(leaf.data) is float else value(leaf) for key, leaf in given.items()}
    return tables.from_entries(over, entries, None if default.data is None else value(default))


class Files:
    """Puts what sets and tables read from files in their places, so that a stored model needs no file."""

    def __init__(self, find: Callable[[Document, Path, str], Path]) -> None:
        self.sets, self._find = Sets(), find

    def load_sets(self, scope: Document, folder: Path) -> None:
        section, headers = scope["sets"], {}
        for name in section.data if isinstance(section.data, dict) else ():
            if isinstance((part := section[name]).data, dict) and not _is_range(part.data):
                given = part.validate(SetSection)
                # A table over several sets repeats the labels of each.
                is_long = any(
                    table["file"] == given.file and name in table["over"]
                    for table in _long_tables(scope["parameters"].data)
                )
                path, distinct = self._find(part["file"], folder, given.file), given.distinct or is_long
                with part.blame():
                    found = tables.read_set(
                        name, path, given.column, sheet=given.sheet, rows=given.rows, distinct=distinct
                    )
                section.data[name], headers[name] = list(found), given.column
        self.sets.declare_periods(scope)
        self.sets.declare(section)
        for name, header in headers.items():
            self.sets[name].header = header

    def load_table(self, part: Document, folder: Path) -> dict[str, Any]:
        given, over = part.validate(TableSection), self.sets.over(part["over"])
        path = self._find(part["file"], folder, given.file or "")
        with part.blame():
            headed = tables.headed(over, given.labels)
            entries = read_entries(
                path,
                headed,
                given.column,
                given.sheet,
                given.decimal,
                given.rows,
                given.default is None,
                given.add_up,
            )
        usual = {} if given.default is None else {"default": given.default}
        return {"over": given.over, "values": tables.nested(entries, over), **usual}


def _long_tables(parameters: Any) -> Iterator[Mapping[str, Any]]:
    for data in parameters.values() if isinstance(parameters, dict) else ():
        if is_table(data) and "file" in data and len(_names(data["over"])) > 1:
            yield data
