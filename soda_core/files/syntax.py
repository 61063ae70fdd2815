"""YAML, JSON and TOML text to plain data, with the line of each value."""

import json
import re
import tomllib
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from soda_core import limits
from soda_core.errors import InputError
from soda_core.files.text import parse_number

Key = tuple[str | int, ...]
Lines = dict[Key, int]

QUOTE_HINT = 'Inside {…} or […], a formula with a comma or a bracket needs quotes: "max(a, b) >= 1".'
_NUMBER_HINT = "Write numbers with a decimal point, and with no thousands marks."
_LARGE_TEXT = 20_000  # characters; a shorter text is parsed before a second parser could be imported
# tomllib takes quadratic time over a long dotted key.
_DEEP_TOML_KEY = re.compile(
    rf"""(?m)(?:^|[\[{{,])(?:[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.){{{limits.DOCUMENT_NESTING + 1}}}"""
)
# YAML 1.1 ends an anchor's name at such a mark, and 1.2 does not.
_ODD_ANCHOR = re.compile(r"&[\w-]++[:?%@`]")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


def parse_yaml(text: str) -> tuple[Any, Lines]:
    """YAML 1.2, with every key as text, so that a control may be named `no`, `on` or `2024`."""
    text = "\n".join(line.rstrip(" \t") for line in text.split("\n"))
    if len(text) > _LARGE_TEXT and (read := _parse_quickly(text)):
        return read
    reader = _YamlReader(YAML(typ="safe", pure=True).parse(text), events)
    try:
        return reader.read(), reader.lines
    except MarkedYAMLError as error:
        in_flow = "flow" in (error.context or "")
        mark = (error.context_mark if in_flow else None) or error.problem_mark
        hint = QUOTE_HINT if in_flow else "Check the indentation, and put quotes round text with ': ' in it."
        if "'\\t'" in str(error.problem):
            hint = "YAML is indented with spaces, not tabs."
        raise InputError(f"not valid YAML: {error.problem}", hint, line=mark.line + 1) from None
    except (YAMLError, AssertionError, OverflowError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise InputError(f"not valid YAML: {str(error).partition(chr(10))[0]}", line=line) from None


def _parse_quickly(text: str) -> tuple[Any, Lines] | None:
    """By libyaml, which is ten times as fast. It knows only YAML 1.1, so what it refuses is left to ruamel.yaml."""
    import yaml

    if not yaml.__with_libyaml__ or _ODD_ANCHOR.search(text):
        return None
    try:
        reader = _YamlReader(iter(yaml.CBaseLoader(text).get_event, None), yaml.events)
        data = reader.read()
    except (yaml.YAMLError, UnicodeError):
        return None
    # They differ on a file of bare text.
    return (data, reader.lines) if isinstance(data, dict | list) else None


class _YamlReader:
    """Builds data from parser events, so that limits hold before a value is expanded."""

    def __init__(self, stream: Iterator[Any], kinds: Any) -> None:
        self.stream, self.kinds = stream, kinds
        self.lines: Lines = {}
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.values = 0
        self.deepest = 0

    def read(self) -> Any:
        data = None
        for event in self.stream:
            if isinstance(event, self.kinds.DocumentStartEvent):
                line = event.start_mark.line + 1
                document = self._value(next(self.stream), ())
                if data is not None and document is not None:
                    raise InputError("the file holds a second document", "Remove this '---'.", line=line)
                data = document if data is None else data
        return data

    def _value(self, event: Any, key: Key) -> Any:
        line = event.start_mark.line + 1
        self.lines.setdefault(key, line)
        if isinstance(event, self.kinds.AliasEvent):
            if event.anchor not in self.anchors:
                raise InputError(f"the alias *{event.anchor} has no complete anchor above it", line=line)
            value, size, height = self.anchors[event.anchor]
            self._count(size, len(key) + height, line)
            return value
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise InputError(f"the tag {event.tag} is not allowed", "Write plain values.", line=line)
        before, outer_deepest, self.deepest = self.values, self.deepest, 0
        self._count(1, len(key), line)
        if isinstance(event, self.kinds.ScalarEvent):
            value = event.value if event.style or event.tag or _is_label(key) else _plain_value(event.value)
        elif isinstance(event, self.kinds.SequenceStartEvent):
            value = self._sequence(key, bool(event.flow_style))
        else:
            value = self._mapping(key, bool(event.flow_style))
        if event.anchor:
            self.anchors[event.anchor] = (value, self.values - before, self.deepest - len(key))
        self.deepest = max(self.deepest, outer_deepest)
        return value

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.stream), self.kinds.CollectionEndEvent):
            yield event

    def _sequence(self, key: Key, flow: bool) -> list[Any]:
        items: list[Any] = []
        gaps, last = "", None
        for event in self._children():
            items.append(self._value(event, (*key, len(items))))
            if flow and last and last.end_mark.line == event.start_mark.line:
                tight = event.start_mark.index - last.end_mark.index == 1
                gaps += "," if tight else " "
            last = event
        if flow and items:
            _refuse_split_formula(items, self.lines[key])
        if "," in gaps and " " in gaps and ",," not in gaps and all(type(item) is int for item in items):
            hint = f"{_NUMBER_HINT} If it is not, put a space after every comma."
            raise InputError("a comma in this list may be inside a number", hint, line=self.lines[key])
        return items

    def _mapping(self, key: Key, flow: bool) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        end = -2  # of the last value, if that was a whole number
        for event in self._children():
            line = event.start_mark.line + 1
            if not isinstance(event, self.kinds.ScalarEvent):
                raise InputError("a key must be a name", QUOTE_HINT, line=line)
            name = event.value.strip()
            split = flow and name.isdigit() and event.start_mark.index - end == 1
            if name in mapping:
                first = self.lines[(*key, name)]
                raise InputError(
                    f"duplicate key '{name}'", f"It is also on line {first}; keep one.", line=line
                )
            self.lines[(*key, name)] = line
            start = next(self.stream)
            value = self._value(start, (*key, name))
            if split and value is None:
                raise InputError(
                    f"the comma before {name} seems to be inside a number", _NUMBER_HINT, line=line
                )
            end = start.end_mark.index if type(value) is int else -2
            if flow and isinstance(value, str) and not getattr(start, "style", True):
                _refuse_split_formula([value], line)
            if name != "<<" or event.style:
                mapping[name] = value
                continue
            for part in reversed(value) if isinstance(value, list) else [value]:
                if not isinstance(part, dict):
                    raise InputError("'<<' merges mappings only", line=line)
                merged |= part
        return merged | mapping

    def _count(self, values: int, depth: int, line: int) -> None:
        self.values += values
        self.deepest = max(self.deepest, depth)
        if self.values > limits.DOCUMENT_VALUES:
            raise _too_many(line)
        if depth > limits.DOCUMENT_NESTING:
            raise _too_deep(line)


def _is_label(key: Key) -> bool:
    """Whether it leads into the list of a model's set, where 007 and 1.10 are text."""
    return (
        key[-3:-2] == ("sets",) and isinstance(key[-1], int) and key[-5:-4] == ("processes",) * (len(key) > 3)
    )


def _refuse_split_formula(items: list[Any], line: int) -> None:
    """YAML cuts `{require: max(a, b) >= 1}` at the comma without complaint."""
    for item in items:
        if isinstance(item, str) and item.count("(") > item.count(")"):
            raise InputError(f"the formula '{item[:60]}' has an unclosed bracket", QUOTE_HINT, line=line)


def _too_many(line: int) -> InputError:
    cause = f"the file expands to more than the limit of {limits.DOCUMENT_VALUES:,} values"
    return InputError(cause, "Put data in a data file, and look for aliases of aliases.", line=line)


def _too_deep(line: int) -> InputError:
    return InputError(f"values are nested deeper than the limit of {limits.DOCUMENT_NESTING}", line=line)


def _plain_value(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if re.fullmatch(r"[-+]?[0-9]{1,18}", text):
        return int(text)
    number = parse_number(text)
    return text if number is None else number


def parse_json(text: str) -> tuple[Any, Lines]:
    try:
        if (
            text.count(",") > limits.DOCUMENT_VALUES
            and _json_values(json.loads(text)) > limits.DOCUMENT_VALUES
        ):
            raise _too_many(1)
        lines = _json_lines(text)
        return json.loads(text), lines
    except RecursionError:
        raise _too_deep(1) from None
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", line=error.lineno) from None
    except ValueError as error:
        raise error if isinstance(error, InputError) else InputError(f"not valid JSON: {error}") from None


def _json_values(data: Any) -> int:
    inner = data.values() if isinstance(data, dict) else data if isinstance(data, list) else ()
    return 1 + len(inner) + sum(_json_values(value) - 1 for value in inner if isinstance(value, dict | list))


def _json_lines(text: str) -> Lines:
    """The line of each key and list item. `json` reports neither these nor duplicate keys."""
    lines: Lines = {(): 1}
    path: list[str | int] = []
    line = 1
    for token in re.finditer(r'("(?:[^"\\\n]|\\.)*+"?)(\s*:)?|[][{},\n]', text):
        if token[2] and path:
            path[-1] = token[1][1:-1] if "\\" not in token[1] else json.loads(token[1])
            if tuple(path) in lines:
                first = lines[tuple(path)]
                raise InputError(
                    f"duplicate key {token[1]}", f"It is also on line {first}; keep one.", line=line
                )
            lines[tuple(path)] = line
        elif token[0] in ("[", "{"):
            lines.setdefault(tuple(path), line)
            path.append(0 if token[0] == "[" else "")
            if len(path) > limits.DOCUMENT_NESTING:
                raise _too_deep(line)
        elif token[0] in ("]", "}") and path:
            path.pop()
        elif token[0] == "," and path and isinstance(path[-1], int):
            path[-1] += 1
        line += token[0].count("\n")
    return lines


def parse_toml(text: str) -> tuple[Any, Lines]:
    if deep := _DEEP_TOML_KEY.search(text):
        raise _too_deep(text.count("\n", 0, deep.end()) + 1)
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(1) from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        raise InputError(
            f"not valid TOML: {error}", line=int(place[1]) if place else text.count("\n")
        ) from None
    lines: Lines = {(): 1}
    table: Key = ()
    for number, line in enumerate(text.split("\n"), 1):
        if match := re.match(r"\s*+(\[*+)([^]=#[]++)[]=]", line):
            names = tuple(name.strip(" \t\"'") for name in match[2].split("."))
            table = names if match[1] else table
            key = table if match[1] else (*table, *names)
            for length in range(min(len(key), limits.DOCUMENT_NESTING)):
                lines.setdefault(key[: length + 1], number)
    return _plain_toml(data, 0), lines


def _plain_toml(value: Any, depth: int) -> Any:
    """TOML data with its dates as text, as the other syntaxes give them."""
    if depth > limits.DOCUMENT_NESTING:
        raise _too_deep(1)
    if isinstance(value, dict):
        return {name: _plain_toml(item, depth + 1) for name, item in value.items()}
    if isinstance(value, list):
        return [_plain_toml(item, depth + 1) for item in value]
    return value if isinstance(value, str | int | float) else str(value)
