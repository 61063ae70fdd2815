"""What the user says that columns mean, on the command line or in a file of choices."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from soda_core.errors import InputError, unknown
from soda_core.files.documents import read_document
from soda_core.files.output import open_output
from soda_core.files.sheets import Sheet
from soda_core.importer.assumptions import warn
from soda_core.importer.headers import BY_USER, Header, read_header, renamed, squash
from soda_core.importer.vocabulary import MEANINGS

WHOLE_SHEET = "*"
# What a whole sheet may be said to be. A forecast is a demand.
WHOLE_TABLES = ("demand", "history", "open orders", "customer orders")
_FIRST_LINE = "# What columns mean, for `soda-net import --columns`."


def label(sheet: Sheet) -> str:
    return sheet.title or Path(sheet.file).name


def meaning_of(text: str) -> Header:
    if not (header := read_header(text)).meaning:
        raise unknown("meaning of a column", text, MEANINGS)
    return header


def _key(text: str) -> str:
    return squash(text) + "*" * text.endswith(WHOLE_SHEET) or text


class Choices:
    """Each is for a header anywhere, or as `SHEET:HEADER` for one sheet or file."""

    def __init__(self, given: Mapping[str, str], saved: Mapping[str, str]) -> None:
        self._given, self._saved = given, saved
        try:
            self._meanings = {_key(text): meaning_of(to) for text, to in {**saved, **given}.items()}
        except InputError as error:
            raise error.at("--column", None) from None
        self._seen: dict[str, str] = {}

    def apply(self, sheet: Sheet, header: Header) -> Header:
        if not (self._meanings and header.text):
            return header
        given = self._meanings.get(_key(f"{label(sheet)}:{header.text}")) or self._meanings.get(
            _key(header.text)
        )
        return renamed(header, given, BY_USER) if given else header

    def skips(self, sheet: Sheet) -> bool:
        self.saw(sheet, [WHOLE_SHEET])
        return self.of_whole(sheet) not in ("", *WHOLE_TABLES)

    def of_whole(self, sheet: Sheet) -> str:
        given = self._meanings.get(_key(f"{label(sheet)}:{WHOLE_SHEET}"))
        return given.meaning if given else ""

    def saw(self, sheet: Sheet, headers: Iterable[str]) -> None:
        for text in filter(None, headers):
            self._seen |= {_key(f"{label(sheet)}:{text}"): text, _key(text): text}

    def check_used(self) -> None:
        for text in self._given:
            if _key(text) not in self._seen:
                raise unknown("header", text, set(self._seen.values()) - {WHOLE_SHEET}).at("--column", None)
        for text in self._saved:
            if _key(text) not in self._seen:
                warn(f"the saved choice for '{text}' is not used, as no table has that header")


def read_choices(path: Path) -> dict[str, str]:
    document = read_document(path)
    if not isinstance(document.data, dict):
        raise InputError("a file of choices has lines such as Zeit: run (min)", None, str(path), 1)
    for text, meaning in document.data.items():
        with document[text].blame():
            meaning_of(str(meaning))
    return {str(text): str(meaning) for text, meaning in document.data.items()}


def check_replaceable(path: Path) -> None:
    if path.is_dir() or (path.is_file() and not path.read_bytes().startswith(_FIRST_LINE.encode())):
        raise InputError("this file exists, and is no file of choices", "Choose another name.", str(path))


def save_choices(path: Path, choices: Mapping[str, str]) -> None:
    lines = [": ".join(json.dumps(text, ensure_ascii=False) for text in pair) for pair in choices.items()]
    with open_output(draft := path.with_name(f"{path.name}.new")) as file:
        file.write("\n".join([_FIRST_LINE, *(lines or ["{}"]), ""]))
    draft.replace(path)
