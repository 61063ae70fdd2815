"""Telling the user what the sheets did not say."""

import logging
from typing import NamedTuple

logger = logging.getLogger("soda_net")

_MOST_PLACES = 12


class Assumption(NamedTuple):
    """What is marked in the model, and how to settle it. Each is warned of once, however often it is made."""

    what: str
    remedy: str = ""


class Stated(NamedTuple):
    value: float
    assumed: tuple[Assumption, ...] = ()

    def times(self, factor: float, *assumed: Assumption) -> "Stated":
        return Stated(self.value * factor, tuple(dict.fromkeys((*self.assumed, *assumed))))


class Noted:
    """Assumptions about single cells. Each is warned of once, with its places."""

    def __init__(self) -> None:
        self._places: dict[Assumption, dict[str, None]] = {}

    def add(self, what: str, place: str, remedy: str = "") -> None:
        self._places.setdefault(Assumption(what, remedy), {})[place] = None

    def tell(self) -> None:
        for (what, remedy), places in self._places.items():
            more = [f"and {len(places) - _MOST_PLACES:,} more"] * (len(places) > _MOST_PLACES)
            warn(
                f"assumed: {what} ({'; '.join([*places][:_MOST_PLACES] + more)})"
                + (f". {remedy}" if remedy else "")
            )


def warn(message: str) -> None:
    logger.warning("%s", message)
