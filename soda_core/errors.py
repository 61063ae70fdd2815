"""The errors that users see. Each knows its exit status."""

import os
import re
import shlex
import unicodedata
from collections.abc import Iterable, Sequence
from heapq import nsmallest

_LONGEST_NAME = 100
_MOST_CHOICES, _MOST_GUESSES = 25, 3
_ROOM_FOR_A_WRONG_LETTER, _ROOM_FOR_TWO_SLIPS = 4, 8  # letters


class SodaError(Exception):
    """Something failed, and the message says what. The command line exits 1."""

    exit_status = 1


class InputError(SodaError, ValueError):
    """Bad input: its cause, where it is, and what to try. The command line exits 2."""

    exit_status = 2

    def __init__(
        self, cause: str, hint: str | None = None, file: str | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause)
        self.cause, self.hint, self.file, self.line = cause, hint, file, line

    def at(self, file: str | None, line: int | None) -> "InputError":
        """Give the error a place, unless it has a more exact one already."""
        if self.file is None:
            self.file, self.line = file, line
        return self

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part)
        message = f"{place}: {self.cause}" if self.file else self.cause
        return f"{message}\n  {self.hint}" if self.hint else message


class UnknownName(InputError):
    kind = name = ""


def suggest(name: str, known: Iterable[str]) -> str | None:
    """A hint for a name that is not known: what it may be a slip for, or else the choices."""
    choices = [choice for choice in dict.fromkeys(known) if choice != name]
    if near := nearest(name, choices):
        return "Did you mean " + " or ".join(f"'{choice}'" for choice in near) + "?"
    if not choices:
        return None
    start = name[:_LONGEST_NAME].casefold()
    shown = nsmallest(_MOST_CHOICES, choices, lambda it: (-_shared_start(start, it.casefold()), it))
    return f"Choose from: {', '.join(sorted(shown))}{', …' if len(choices) > len(shown) else '.'}"


def nearest(name: str, known: Iterable[str]) -> list[str]:
    """The few names that this one may be a slip for. One that is merely similar would mislead."""
    if len(name) > _LONGEST_NAME:
        return []
    words = _words(name)
    ranks = {choice: _likeness(words, _words(choice[: 2 * _LONGEST_NAME])) for choice in known}
    best = min((rank for rank in ranks.values() if rank is not None), default=-1)
    found = [choice for choice, rank in ranks.items() if rank == best]
    return found if len(found) <= _MOST_GUESSES else []


def _words(name: str) -> list[str]:
    return re.findall(r"[^\s_.()/-]+", unicodedata.normalize("NFKC", name).casefold())


def _likeness(given: list[str], known: list[str]) -> int | None:
    """0 for another spelling, 1 or 2 for so many typing slips, and 3 for a name that was cut short."""
    if "".join(given) == "".join(known):
        return 0
    if not given or not known:
        return None
    cut_short = given in (known[: len(given)], known[-len(given) :])
    # A long shared start, such as a process's name, does not make the rest any closer.
    while len(given) > 1 and len(known) > 1 and (given[0] == known[0] or given[-1] == known[-1]):
        given, known = (given[1:], known[1:]) if given[0] == known[0] else (given[:-1], known[:-1])
    first, second = "".join(given), "".join(known)
    if abs(len(first) - len(second)) <= 2 and _may_be_slip(first, second):
        for slips in range(1, 2 if len(second) < _ROOM_FOR_TWO_SLIPS else 3):
            if _within(first, second, slips):
                return slips
    return 3 if cut_short else None


def _may_be_slip(first: str, second: str) -> bool:
    """Another number is another thing, and so is the opposite word, or another letter in a very short one."""
    if len(first) == len(second) < _ROOM_FOR_A_WRONG_LETTER and sorted(first) != sorted(second):
        return False
    figures = [[digits.lstrip("0") for digits in re.findall(r"\d+", word)] for word in (first, second)]
    return (
        max(len(first), len(second)) > 2
        and figures[0] == figures[1]
        and {first[:3], second[:3]} != {"min", "max"}
    )


def _shared_start(first: str, second: str) -> int:
    pairs = enumerate(zip(first, second, strict=False))
    return next((index for index, (one, other) in pairs if one != other), min(len(first), len(second)))


def _within(first: str, second: str, slips: int) -> bool:
    """Whether so many wrong, missing, added or swapped letters turn one word into the other."""
    shared = _shared_start(first, second)
    first, second = first[shared:], second[shared:]
    if not slips or not (first and second):
        return max(len(first), len(second)) <= slips
    ways = [(first[1:], second[1:]), (first[1:], second), (first, second[1:])]
    ways += [(first[2:], second[2:])] if first[:2] == second[1::-1] else []
    return any(_within(*way, slips - 1) for way in ways)


def some(items: Sequence[object], most: int = 8) -> str:
    """The first few, for a message."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones."""
    error = UnknownName(f"unknown {kind} '{name[:_LONGEST_NAME]}'", suggest(name, known))
    error.kind, error.name = kind, name
    return error


def as_command(*words: str) -> str:
    """For a hint that the user will paste: quoted as this system's shells expect."""
    if os.name != "nt":
        return shlex.join(words)
    return " ".join(word if re.fullmatch(r"[\w.:/\\-]+", word) else f'"{word}"' for word in words)
