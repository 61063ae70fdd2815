"""`--set` by label: `capacity[north]=400`, `freight[north,paris]=3` and `ship[north].max=0`."""

from typing import Any

from soda_core.errors import InputError
from soda_core.expressions.arrays.selection import axis_for
from soda_core.expressions.core.sets import Set
from soda_core.files.documents import Document
from soda_core.files.labels import labels_in
from soda_core.model import data
from soda_core.modelfile.resolving import children
from soda_core.modelfile.set_sections import Sets, bound_as_table


def sets_in(scope: Document, found: Sets | None = None) -> Sets:
    found = Sets() if found is None else found
    found.declare_periods(scope)
    found.declare(scope["sets"])
    for _, entry in children(scope["processes"]):
        sets_in(entry, found)
    return found


def set_by_label(entry: Document, sets: Sets, labels: str, end: str, given: Document) -> None:
    """Change some values of a table, or some bounds of a control. With no labels, `given` is for them all."""
    over = sets.over(entry["over"])
    changes = _changes(over, labels, given)
    if entry._key[-2] != "controls":
        if end:
            raise InputError(f"'{entry._key[-1]}' is no control, so it has no {end}")
        entry.put("values", _changed(entry, over, changes, given))
        return
    entry.data.pop("start", None)
    for key, usual in (("min", 0), ("max", 1)):
        if end in ("", key):
            own = bound_as_table(entry, key)
            if own is not None and sets.over(own["over"]) != over:
                raise InputError(
                    f"the {key} is a table over other sets", "Make it a parameter, and use its name."
                )
            formula = usual if entry[key].data is None and entry["type"].data == "binary" else entry[key].data
            own = own or Document({"over": entry["over"].data, "default": formula}, {(): entry[key].place})
            own.put("values", _changed(own, over, changes, given))
            entry.put(key, own)


def _changes(over: tuple[Set, ...], labels: str, given: Document) -> dict[data.Key, Any]:
    named = list(labels_in(labels, over)) if labels else []
    if len(named) > len(over):
        raise InputError(f"there are {len(named)} labels, for {len(over)} set(s)")
    if len(named) == 1:
        named = [":"] * axis_for(over, named[0]) + named
    named += [":"] * (len(over) - len(named))
    chosen = [None if label == ":" else own.position(label) for own, label in zip(over, named, strict=True)]
    free = [own for own, position in zip(over, chosen, strict=True) if position is None]

    def whole(key: data.Key) -> data.Key:
        rest = iter(key)
        return tuple(next(rest) if position is None else position for position in chosen)

    return {whole(key): leaf.data for key, leaf in data.leaves(given, free, complete=False).items()}


def _changed(
    table: Document, over: tuple[Set, ...], changes: dict[data.Key, Any], given: Document
) -> Document:
    before = {key: leaf.data for key, leaf in data.leaves(table["values"], over, complete=False).items()}
    return Document(data.nested(before | changes, over), {(): given.place})
