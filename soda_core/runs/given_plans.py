"""Reading the controls that a user gives."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from soda_core.errors import some, unknown
from soda_core.expressions.core.sets import Set
from soda_core.files.documents import Document, read_document
from soda_core.files.labels import element_name, labels_in
from soda_core.files.plan_tables import is_table, read_plan_table
from soda_core.files.text import parse_number
from soda_core.model.data import leaves
from soda_core.problem.problem import Array, Control, Problem
from soda_core.problem.stepped_controls import counted

logger = logging.getLogger("soda_net")


class _Convertible(Protocol):
    """A result, or a pandas Series."""

    def to_dict(self) -> Mapping[Any, Any]: ...


Plan = Mapping[str, Any] | _Convertible | str | os.PathLike[str]


def read_plan(problem: Problem, plan: Plan, *, partial: bool = False) -> Array:
    """From a result, a mapping of controls, or a file that holds either or an exported table.

    A `partial` plan may leave some controls out, and those are NaN.
    """
    document = _document(problem, plan)
    groups: dict[str, list[Control]] = {}
    for control in problem.controls:
        groups.setdefault(control.name, []).append(control)
    if isinstance(document["plan"]["controls"].data, dict):  # from `export --json`
        document = document["plan"]
    if isinstance(document["controls"].data, dict):
        document = document["controls"]
    if not isinstance(document.data, dict):
        raise document.error("the controls must be a mapping of names to values, a result, or a table")
    sets = {name: _sets(over, groups[name]) for name, over in problem.over.items()}
    given = _without_followers(_flattened(document, "", sets), problem)
    labels = {control.label for control in problem.controls}
    for name, part in given.items():
        if name not in groups and name not in labels:
            raise unknown("control", name, labels if name.endswith("]") else groups).at(*part.place)
    missing = [
        name if not any(item.label in given for item in group) else lacking[0]
        for name, group in groups.items()
        if name not in given
        and (lacking := [item.label for item in group if item.low < item.high and item.label not in given])
    ]
    if missing and not (partial and given):
        raise document.error(f"no value is given for {some(missing, 10)}", "Every control needs one.")
    return np.array([value for name, group in groups.items() for value in _group_values(name, group, given)])


def _document(problem: Problem, plan: Plan) -> Document:
    if isinstance(plan, Mapping):
        return Document(dict(plan))
    if not isinstance(plan, str | os.PathLike):
        content = plan.to_dict() if hasattr(plan, "to_dict") else plan
        is_frame = "value" in getattr(plan, "columns", ())  # as from `to_frame`
        return Document(content["value"] if is_frame and isinstance(content, Mapping) else content)
    bounds = {control.label: control.bounds for control in problem.controls}
    return read_plan_table(Path(plan), bounds) if is_table(Path(plan)) else read_document(plan)


def _without_followers(given: dict[str, Document], problem: Problem) -> dict[str, Document]:
    follows = set(problem.follows)
    if ignored := [name for name in given if name in follows]:
        logger.warning(
            "these steps work on what arrives, so the plan's rates for them are ignored: %s", some(ignored)
        )
    return {name: part for name, part in given.items() if name not in follows}


def _group_values(name: str, group: list[Control], given: dict[str, Document]) -> list[float]:
    """A vector is given whole, or element by element, or whole with some elements changed."""
    unset = [item.low if item.low == item.high else np.nan for item in group]
    values = _values(group, given[name]) if name in given else unset
    for index, control in enumerate(group):
        if control.label != name and control.label in given:
            values[index] = _values([control], given[control.label])[0]
    return values


def _sets(names: Sequence[str], group: list[Control]) -> list[Set]:
    elements = [control.element for control in group if isinstance(control.element, tuple)]
    return [
        Set(name, dict.fromkeys(element[place] for element in elements)) for place, name in enumerate(names)
    ]


def _flattened(document: Document, prefix: str, sets: Mapping[str, list[Set]]) -> dict[str, Document]:
    """A process's controls may be nested under its name, and an array's elements under their labels."""
    found: dict[str, Document] = {}
    for name, value in document.data.items():
        path = f"{prefix}{name}"
        array, bracket, labels = path.removesuffix("]").partition("[")
        if array in sets and (bracket or isinstance(value, dict | list) or hasattr(value, "axes")):
            key = labels_in(labels, sets[array])
            part = Document({key: value}, {(): document[name].place}) if bracket else document[name]
            for positions, leaf in leaves(part, sets[array], complete=False).items():
                element = (own.labels[at] for own, at in zip(sets[array], positions, strict=True))
                found[element_name(array, element)] = leaf
        elif isinstance(value, dict):
            found |= _flattened(document[name], f"{path}.", sets)
        else:
            found[path] = document[name]
    return found


def _values(group: list[Control], part: Document) -> list[float]:
    values = list(part.data) if isinstance(part.data, list | tuple | np.ndarray) else [part.data] * len(group)
    values = [
        number if isinstance(value, str) and (number := parse_number(value)) is not None else value
        for value in values
    ]
    if len(values) != len(group):
        raise part.error(
            f"'{group[0].name if len(group) > 1 else group[0].label}' takes {len(group)} value(s), not {len(values)}"
        )
    for control, value in zip(group, values, strict=True):
        if not isinstance(value, int | float | np.number) or not -1e300 < value < 1e300:
            raise part.error(
                f"'{control.label}' must be a number, not {'nothing' if value is None else repr(value)[:40]}"
            )
        low, high = control.bounds
        if not low <= value <= high:
            hint = "To try it, widen the bounds with --set."
            raise part.error(
                f"'{control.label}' is {value:g}, outside its bounds of {low:g} to {high:g}", hint
            )
        if control.integer and counted(control, float(value)) % 1:
            kind = "a whole number" if control.step is None else f"a multiple of {control.step:g}"
            raise part.error(f"'{control.label}' must be {kind}, not {value:g}")
    return [counted(control, float(value)) for control, value in zip(group, values, strict=True)]
