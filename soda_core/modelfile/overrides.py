"""`--set`: changing a resolved model file by the names that we print."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

from soda_core.errors import InputError, suggest
from soda_core.files.documents import Document, parse_document
from soda_core.files.text import parse_number, plain_text
from soda_core.modelfile.label_overrides import set_by_label, sets_in
from soda_core.modelfile.resolving import children
from soda_core.modelfile.schema import (
    ControlSection,
    FormulaEntry,
    ModelFile,
    ProcessEntry,
    SimulatorSection,
    TableSection,
)
from soda_core.modelfile.set_sections import is_table
from soda_core.plugins.registry import Registry
from soda_core.problem.problem import Control, Problem

_USUAL_PROBABILITY = 0.95
_LONGEST_PATH = 1000
_ELEMENT = re.compile(r"(.+)\[ ?(-?[0-9]{1,9}) ?\](\.min|\.max)?")
_LABELLED = re.compile(r"([^\[]+)(?:\[(.+)\](?:\.(min|max))?)?")
_BEFORE_VALUE = re.compile(r"([^=\[]*+\[.*?\](?:\.\w++)?) *+=")
# The sections whose names may be left out of a path, in the order in which they are searched.
_IMPLIED = (
    "parameters",
    "",
    "processes",
    "controls",
    "let",
    "resources",
    "constraints",
    "demand",
    "stock",
    "once",
    "state",
)
_DEMAND_KEYS = (
    *("amount", "probability", "jointly", "each_period"),
    *("fill_rate", "shortage_cost", "unmet", "from_period", "later", "order"),
)
_CHOSEN = ("count", "shifts")  # of a resource
_ENTRY_KEYS = {*ProcessEntry.model_fields, *SimulatorSection.model_fields}
_SCOPE_KEYS = {*ModelFile.model_fields, *FormulaEntry.model_fields}
_ENDS = ("min", "max")
_BY_LABEL_HINT = "Set what it depends on, or name its sets in the file with over."

Spot = tuple[Document, str]  # a mapping, and a key that it may not have yet


def split_setting(text: str) -> tuple[str, str]:
    """At the first = that is not part of a label in brackets."""
    found = _BEFORE_VALUE.match(text)
    name, _, value = (found[1], "", text[found.end() :]) if found else text.partition("=")
    return name.strip(), value


def parse_setting(text: str, flag: str) -> tuple[str, Any]:
    """`NAME=VALUE` from the command line, with the value read as YAML."""
    name, value = split_setting(text)
    if not (name and value.strip()):
        raise InputError(f"{flag} takes NAME=VALUE, not '{text[:100]}'")
    try:
        return name, parse_document(plain_text(value), "").data
    except InputError as error:
        raise InputError(error.cause, error.hint, f"{flag} {text[:100]}") from None


def override(
    document: Document, overrides: Mapping[str, Any], registry: Registry, build: Callable[[Document], Problem]
) -> None:
    """Set values by path. Only a built model knows its types' controls, so `build` is called if need be."""
    setter = _Setter(document, registry, build, "limit_probability" in overrides)
    settings = [
        (
            path,
            Document(
                value.tolist() if hasattr(value, "tolist") else value, {(): (f"--set {path[:100]}", None)}
            ),
        )
        for path, value in overrides.items()
    ]
    # What the file's own words settle comes first, since a parameter may decide which controls there are.
    waiting = []
    for path, given in settings:
        with given.blame():
            if not setter.set_plainly(path, given):
                waiting.append((path, given))
    for path, given in waiting:
        with given.blame():
            if not setter.set_plainly(path, given):  # an earlier one may have made its place
                setter.set_control(path, given)


class _Setter:
    def __init__(
        self, document: Document, registry: Registry, build: Callable[[Document], Problem], has_limit: bool
    ) -> None:
        self.document, self.registry, self.build, self.has_limit = document, registry, build, has_limit

    @cached_property
    def built(self) -> Problem | None:
        """The model so far, unless it needs the rest of the overrides to be valid."""
        try:
            return self.build(self.document.copy())
        except InputError:
            return None

    def controls_named(self, name: str) -> list[Control]:
        return [control for control in (self.built.controls if self.built else ()) if control.name == name]

    def set_plainly(self, path: str, given: Document) -> bool:
        """False if that takes the built model."""
        name, element, end = _parts(path)
        if self._set_by_label(path, given):
            return True
        part, rest = _walk(self.document, name.split("."))
        if element is not None:
            listed = part[rest[0]] if len(rest) == 1 and not end else part[""]
            if isinstance(listed.data, list):
                listed.put(_index(name, element, len(listed.data)), given)
            return isinstance(listed.data, list)
        if rest == ["probability"] and (part._key == () or part["type"].data == "network"):
            self._set_probability(part, given)
        elif spot := self._spot(part, rest):
            _put(*spot, given)
        else:
            return False
        return True

    def _set_by_label(self, path: str, given: Document) -> bool:
        """False unless the path leads into a table, or to some elements of a control over sets."""
        found = _LABELLED.fullmatch(plain_text(path).replace("`", ""))
        if not found or not (sets := sets_in(self.document)):
            return False
        part, rest = _walk(self.document, found[1].split("."))
        labels, end = (found[2] or "").replace("][", ","), found[3] or ""
        if _is_over_sets(part) and not labels:  # capacity.north
            fields = (ControlSection if part._key[-2] == "controls" else TableSection).model_fields
            if rest[0] in fields:
                _refuse_file(rest[0])
                return False
            end = rest.pop() if rest[-1] in _ENDS else ""
            labels = ".".join(rest) if len(sets.over(part["over"])) == 1 else ",".join(rest)
        else:
            part = part[rest[0]] if len(rest) == 1 else part[""]
            is_whole = not labels and (part._key[-2:-1] == ("controls",) or is_table(given.data))
            if is_table(given.data) and "file" in given.data:
                _refuse_file("file")
            if is_whole or not _is_over_sets(part):
                if labels and part.data is not None and not _ELEMENT.fullmatch(path):
                    raise InputError(
                        f"'{found[1]}' has no over of its own to be set by label", _BY_LABEL_HINT
                    )
                return False
        set_by_label(part, sets, labels, end, given)
        return True

    def _set_probability(self, scope: Document, given: Document) -> None:
        """At the top it sets every one, since a formula model has only those of its constraints."""
        new = _level(Document({"probability": given.data}))
        levels = [_level(network) for network in _networks(self.document)]
        kept = _level(self.document, "limit_probability") or max(levels[0] or _USUAL_PROBABILITY, *levels)
        if 0 < new < 1:
            stated = self.document["limit_probability"].data is not None
            if self.document["processes"].data and not self.has_limit and (new < kept or stated):
                # A promise may be relaxed, and a machine's physical limits are no promise.
                self.document.data["limit_probability"] = max(kept, new) if scope._key == () else kept
            if scope._key == ():
                _drop_probabilities(scope, new)
        scope.put("probability", given)

    def _spot(self, part: Document, rest: list[str]) -> Spot | None:
        """Where the rest of a path leads. If the file leaves a value out, the schema refuses a wrong name."""
        if len(rest) == 1 and rest[0] in part.data:
            return part, rest[0]
        kind = _plugin_kind(part)
        field = self._fields(kind, part).get(rest[0]) if kind else None
        if kind and rest[0] != "timeout" and (field or rest[0] not in _ENTRY_KEYS):
            # A parameter with no value, such as `lot`, may leave the choice to a control of its name.
            if field is None or (field.default is None and kind == "processes"):
                return None
            return _made(part, ["parameters", *rest])
        is_scope = part._key == () or part._key[-2:-1] == ("processes",)
        if is_scope and not kind and rest[0] not in _SCOPE_KEYS:
            return None
        if part._key[-1:] in (("parameters",), ("let",)) and not _plugin_kind(self._parent(part)):
            raise InputError(
                f"the model has no '{'.'.join(map(str, (*part._key, rest[0])))}'", suggest(rest[0], part.data)
            )
        return _made(part, rest)

    def _parent(self, part: Document) -> Document:
        return self.document._part_at(part._key[:-1])

    def _fields(self, kind: str, entry: Document) -> Mapping[str, Any]:
        with entry["type"].blame():
            fields: Mapping[str, Any] = self.registry.find(kind, str(entry["type"].data))[0].model_fields
        return fields

    def set_control(self, path: str, given: Document) -> None:
        """Set a control that the file need not mention, or an element of one."""
        name, element, end = _parts(path)
        part, rest = _walk(self.document, name.split("."))
        kind, last = _plugin_kind(part), rest[-1]
        control = (
            name.removesuffix(f".{last}") if len(rest) > 1 and last in (*_ENDS, "type", "step") else name
        )
        control = re.sub(r"(^|\.)(processes|controls)\.", r"\1", control)
        group, is_field = self.controls_named(control), bool(kind) and rest[0] in self._fields(kind, part)
        follows = self.built is not None and control in self.built.follows
        if element is not None and group:
            spot = _made(part, ["controls", *rest] if kind else rest)
            _put_element(*spot, group, _index(name, element, len(group)), end, given)
        elif element is not None and (self.built is None or is_field or rest[0] in part.data):
            hint = "Set it as a whole, as in NAME=[1, 2, 3]."
            raise InputError(f"'{name}' is neither a vector of controls nor a list in the file", hint)
        elif is_field and len(rest) == 1 and not group:
            _put(*_made(part, ["parameters", *rest]), given)
        elif kind == "processes" and (group or follows or is_field or self.built is None):
            _put(*_made(part, ["controls", *rest]), given)
        elif name.endswith(".demand") and name.removesuffix(".demand") in (
            self.document["demand"].data or ()
        ):
            _put(self.document["demand"], name.removesuffix(".demand"), given)
        else:
            raise self._unknown(name, part, rest, kind)

    def _unknown(self, name: str, part: Document, rest: list[str], kind: str) -> InputError:
        if self.built and any(metric.name == name for metric in self.built.metrics):
            hint = "Set what it depends on, or bound it under constraints."
            return InputError(f"'{name}' is worked out from the model, and cannot be set", hint)
        owner = name.removesuffix(".".join(rest))
        known = [*_own_names(part), *(self._fields(kind, part) if kind else ())]
        for control in self.built.controls if self.built else ():
            if control.name.startswith(owner) and (owner or control.name.endswith(f".{rest[0]}")):
                known.append(control.name.removeprefix(owner))
        if part._key == ():
            known += [
                key for key in ModelFile.model_fields if key in ("probability", "demand") or key in part.data
            ]
        if kind:
            cause = f"unknown parameter or control '{rest[0]}' of '{owner.rstrip('.')}'"
        else:
            cause = f"the model has no '{owner}{rest[0]}'"
        return InputError(cause, suggest(rest[0], known))


def _parts(path: str) -> tuple[str, int | None, str]:
    """`x[2].max` is the name x, the element 2 and the end max."""
    if len(path) > _LONGEST_PATH:
        raise InputError(f"the name is longer than the limit of {_LONGEST_PATH:,} characters")
    path = plain_text(path).replace("`", "")
    found = _ELEMENT.fullmatch(path)
    return (found[1], int(found[2]), (found[3] or "").lstrip(".")) if found else (path, None, "")


def _refuse_file(key: str) -> None:
    if key in TableSection.model_fields and key not in ("over", "values", "default"):
        raise InputError(
            "tables are read from their files before --set applies",
            "Name the other file in the model; or set values, as in NAME[LABEL]=3.",
        )


def _is_over_sets(part: Document) -> bool:
    is_entry = part._key[-2:-1] in (("parameters",), ("controls",), ("let",))
    return is_entry and isinstance(part.data, dict) and "over" in part.data


def _index(name: str, element: int, size: int) -> int:
    if not -size <= element < size:
        raise InputError(f"'{name}' has no element {element}", f"It has {size:,}, counted from 0.")
    return element % size


def _plugin_kind(part: Document) -> str:
    if part._key == ("simulator",):
        return "simulators"
    is_process = part._key[-2:-1] == ("processes",) and len(part._key) % 2 == 0
    return "processes" if is_process and part["type"].data not in ("formula", "network") else ""


def _own_names(part: Document) -> list[str]:
    return [name for key in _IMPLIED if key for name, _ in children(part[key])]


def _walk(part: Document, path: list[str]) -> tuple[Document, list[str]]:
    """Follow a path as far as the file goes: to the mapping that has, or lacks, what remains of it."""
    if not isinstance(part.data, dict):
        raise InputError(f"'{part._key[-1] if part._key else 'the model'}' has no parts to set")
    for length in range(len(path), 0, -1):  # a name may hold dots
        name, rest = ".".join(path[:length]), path[length:]
        for section in _IMPLIED:
            holder = part[section] if section else part
            if isinstance(holder.data, dict) and name in holder.data:
                if section == "demand" and rest and rest[0] not in _DEMAND_KEYS:
                    continue
                if (section in ("let", "once") and rest) or (section == "stock" and rest in ([], ["demand"])):
                    continue
                if not rest:
                    return holder, [name]
                _spell_out(holder, name)
                return _walk(holder[name], rest)
    return part, path


def _spell_out(holder: Document, name: str) -> None:
    """Replace a number that stands for a whole entry by that entry."""
    value, place = holder[name].data, holder._key
    if isinstance(value, dict):
        return
    if place == ("demand",):
        holder.data[name] = {"amount": value}
    elif place == ("resources",):
        holder.data[name] = {"count": 1 if value is None else value}
    elif place[-1:] == ("controls",) or (place[:1] == ("resources",) and name in _CHOSEN):
        holder.data[name] = dict.fromkeys(_ENDS, value)
    elif value is None:
        holder.data[name] = {}


def _made(part: Document, path: list[str]) -> Spot:
    if part._key[:1] == ("resources",) and len(part._key) == 2 and path[0] in _CHOSEN:
        part.data.setdefault(path[0], 1)
    for name in path[:-1]:
        if name in part.data:
            _spell_out(part, name)
        if not isinstance(part[name].data, dict):
            part.data[name] = {}
        part = part[name]
    return part, path[-1]


def _put(parent: Document, name: str, given: Document) -> None:
    """A number that is given for a whole entry sets its amount, or fixes it."""
    current, place = parent[name].data, parent._key
    if isinstance(current, dict) and not isinstance(given.data, dict):
        if place == ("demand",):
            key = next((key for key in ("cumulative", "per_period") if key in current), "amount")
            return _put(parent[name], key, given)
        if place == ("resources",):
            return _put(parent[name], "count", given)
        if place[-1:] == ("controls",) or (place[:1] == ("resources",) and name in _CHOSEN):
            fixed = {key: value for key, value in current.items() if key != "start"}
            given = Document(fixed | dict.fromkeys(_ENDS, given.data), given._places)
    return parent.put(name, given)


def _put_element(
    parent: Document, name: str, group: list[Control], index: int, end: str, given: Document
) -> None:
    """The other elements keep the bounds that they have."""
    if group[0].element is None:
        raise InputError(f"'{group[0].name}' is a single number, and has no elements")
    if isinstance(group[0].element, tuple):
        raise InputError(f"'{group[0].name}' has no over of its own to be set by label", _BY_LABEL_HINT)
    entry = dict(parent[name].data) if isinstance(parent[name].data, dict) else {}
    for key, bounds in zip(_ENDS, zip(*(item.bounds for item in group), strict=True), strict=True):
        listed = entry.get(key)
        entry[key] = list(listed if isinstance(listed, list) and len(listed) == len(group) else bounds)
        if end in ("", key):
            entry[key][index] = given.data
    entry.pop("start", None)
    parent.put(name, Document(entry, given._places))


def _networks(part: Document) -> Iterator[Document]:
    yield part
    for _, entry in children(part["processes"]):
        if entry["type"].data == "network":
            yield from _networks(entry)


def _level(part: Document, key: str = "probability") -> float:
    """The probability that a part states, or 0."""
    value = part[key].data
    value = parse_number(value) if isinstance(value, str) else value
    return value if isinstance(value, float) else 0


def _drop_probabilities(part: Document, new: float) -> None:
    """A formula process's own constraint is a limit of its machine, and keeps a level that is higher."""
    for key in ("constraints", "demand", "processes"):
        for _, inner in children(part[key]):
            if isinstance(inner.data, dict) and not (part["type"].data == "formula" and _level(inner) > new):
                inner.data.pop("probability", None)
            _drop_probabilities(inner, new)
