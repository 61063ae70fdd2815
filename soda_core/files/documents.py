"""A user's file as plain data that still knows its lines, so that every error can name one."""

import os
import reprlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from soda_core import limits
from soda_core.errors import InputError, suggest
from soda_core.files.syntax import Key, parse_json, parse_toml, parse_yaml
from soda_core.files.text import decode, read_bytes

Schema = TypeVar("Schema", bound=BaseModel)
Place = tuple[str | None, int | None]

_SHORT = reprlib.Repr()
_SHORT.maxstring = 100
_MAPPING = "a mapping of 'name: value' lines"
# By pydantic's type of error, or by its first word.
_WANTED = {
    **dict.fromkeys(("model", "dict", "mapping", "dataclass"), _MAPPING),
    **dict.fromkeys(("list", "tuple", "set", "frozen", "iterable"), "a list"),
    **dict.fromkeys(("float", "decimal"), "a number"),
    **dict.fromkeys(("literal", "enum"), "{expected}"),
    **dict.fromkeys(("date", "datetime"), "a date, such as 2030-01-31"),
    "int": "a whole number",
    "int_parsing_size": "a smaller number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text",
    "string_too_short": "text of at least {min_length} character(s)",
    "string_too_long": "text of at most {max_length} characters",
    "string_pattern_mismatch": "text that matches {pattern}",
    "path": "a path",
    "none": "left out",
    "greater_than": "greater than {gt}",
    "greater_than_equal": "at least {ge}",
    "less_than": "less than {lt}",
    "less_than_equal": "at most {le}",
    "multiple_of": "a multiple of {multiple_of}",
    "too_short": "a list of at least {min_length} value(s)",
    "too_long": "a list of at most {max_length} values",
    "union_tag_invalid": "one of the kinds {expected_tags}",
    "union_tag_not_found": "a mapping that has {discriminator}",
}


@dataclass(frozen=True)
class Document:
    """Plain data read from a file. `document["a"][0]` is the document of that part."""

    data: Any
    """The content, as plain mappings, lists, numbers and text."""
    _places: dict[Key, Place] = field(default_factory=dict, repr=False)
    _key: Key = ()

    def __getitem__(self, name: str | int) -> "Document":
        """A part. One that is absent has the data None, and its parent's line."""
        try:
            data = None if isinstance(self.data, str) else self.data[name]
        except (LookupError, TypeError):
            data = None
        return Document(data, self._places, (*self._key, name))

    @property
    def place(self) -> Place:
        """The file and line."""
        for length in range(len(self._key), -1, -1):
            if self._key[:length] in self._places:
                return self._places[self._key[:length]]
        return None, None

    def error(self, cause: str, hint: str | None = None) -> InputError:
        """An error at this part's line, to raise."""
        return InputError(cause, hint, *self.place)

    @contextmanager
    def blame(self) -> Iterator[None]:
        """Give this part's line to any InputError inside that has none."""
        try:
            yield
        except InputError as error:
            raise error.at(*self.place) from None

    def validate(self, schema: type[Schema], noun: str = "key") -> Schema:
        """The data as a pydantic model, or an InputError at the line of the fault."""
        try:
            return schema.model_validate({} if self.data is None else self.data)
        except ValidationError as error:
            # A misspelt key also makes the right one missing; the misspelling is the cause.
            fault = min(
                error.errors(), key=lambda fault: (fault["type"] != "extra_forbidden", -len(fault["loc"]))
            )
            raise self._explain(fault, schema, noun) from None

    def _explain(self, fault: ErrorDetails, schema: type[BaseModel], noun: str) -> InputError:
        part = self._part_at(fault["loc"])
        last = str(fault["loc"][-1]) if fault["loc"] else ""
        if fault["type"] == "extra_forbidden":
            return part.error(f"unknown {noun} '{last}'", suggest(last, _keys_at(schema, fault["loc"][:-1])))
        if fault["type"] == "missing" and isinstance(fault["input"], list | tuple):
            return part.error(f"this list has too few values: {_brief(fault['input'])}")
        if fault["type"] == "missing":
            return part.error(f"the {noun} '{last}' is missing", f"Add '{last}'.")
        name = next((name for name in reversed(part._key) if isinstance(name, str)), None)
        subject = f"'{name}'" if name else "the file"
        cause = fault.get("ctx", {}).get("error")
        if isinstance(cause, Exception) and fault["type"] in ("value_error", "assertion_error"):
            text, hint = (cause.cause, cause.hint) if isinstance(cause, InputError) else (str(cause), None)
            return part.error(f"{subject}: {text}" if name else text, hint)
        return part.error(f"{subject} should be {_wanted(fault)}, not {_brief(fault['input'])}")

    def copy(self) -> "Document":
        """A copy that can be changed, and that keeps the lines."""
        return replace(self, data=_unshared(self.data))

    def numbers_as_text(self, schema: type[BaseModel]) -> list[tuple["Document", str | int]]:
        """Each text that the schema wants to be a number or a list, as its parent and its key."""
        found: dict[Key, tuple[Document, str | int]] = {}
        try:
            schema.model_validate(self.data or {})
        except ValidationError as error:
            for fault in error.errors():
                part = self._part_at(fault["loc"])
                if isinstance(part.data, str) and fault["type"].startswith(("float", "int", "list", "tuple")):
                    found[part._key] = self._part_at(part._key[len(self._key) : -1]), part._key[-1]
        return list(found.values())

    def _part_at(self, path: Key) -> "Document":
        part = self
        for name in path:
            # Pydantic's path also names the members of unions, which the file does not have.
            if name in part.data if isinstance(part.data, dict) else isinstance(name, int):
                part = part[name]
        return part

    def put(self, name: str | int, part: "Document") -> None:
        """Replace a part by one from elsewhere, which keeps its own lines."""
        self.data[name] = part.data
        root, depth = (*self._key, name), len(part._key)
        inside = {
            key[depth:]: part._places[key] for key in _keys(part.data, part._key) if key in part._places
        }
        self._places.update({(*root, *key): place for key, place in inside.items()} | {root: part.place})


def _keys(data: Any, key: Key) -> Iterator[Key]:
    yield key
    if isinstance(data, dict | list):
        for name, value in data.items() if isinstance(data, dict) else enumerate(data):
            yield from _keys(value, (*key, name))


def _wanted(fault: ErrorDetails) -> str:
    """What a value should have been, in our words: pydantic's speak of Python's types."""
    kind, context = fault["type"], {key: _figure(value) for key, value in fault.get("ctx", {}).items()}
    wanted = _WANTED.get(kind) or _WANTED.get(kind.partition("_")[0])
    return wanted.format_map(context) if wanted else "of another kind"


def _figure(value: Any) -> Any:
    return f"{value:.12g}" if isinstance(value, float) else value


def _brief(value: Any) -> str:
    text = (
        "nothing" if value is None else str(value).lower() if isinstance(value, bool) else _SHORT.repr(value)
    )
    return text if len(text) <= 40 else f"{text[:40]}…"


def _keys_at(annotation: Any, path: Key) -> list[str]:
    """The keys that a schema allows at a path."""
    if not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        return [key for inner in get_args(annotation) for key in _keys_at(inner, path)]
    fields = {info.alias or name: info.annotation for name, info in annotation.model_fields.items()}
    for index, name in enumerate(path):
        if isinstance(name, str) and name in fields and (keys := _keys_at(fields[name], path[index + 1 :])):
            return keys
    return list(fields)


def parse_document(text: str, file: str) -> Document:
    parse = {".json": parse_json, ".toml": parse_toml}.get(Path(file).suffix.lower(), parse_yaml)
    try:
        data, lines = parse(text) if text.strip() else (None, {})
    except InputError as error:
        raise error.at(file, error.line) from None
    return Document(_unshared(data), {(): (file, 1)} | {key: (file, line) for key, line in lines.items()})


def _unshared(data: Any) -> Any:
    """A copy in which aliases no longer share, so that overriding one leaves the others alone."""
    if isinstance(data, dict):
        return {name: _unshared(value) for name, value in data.items()}
    return [_unshared(value) for value in data] if isinstance(data, list) else data


def read_document(path: str | os.PathLike[str]) -> Document:
    """Read a YAML, JSON or TOML file, in any usual encoding and within the limits on input."""
    file = os.fspath(path)
    return parse_document(decode(read_bytes(Path(file), limits.DOCUMENT_BYTES), file), file)
