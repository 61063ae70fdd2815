"""Telling the user what the sheets did not say."""

import logging
from typing import NamedTuple

logger = logging.getLogger("soda_net")


class Assumption(NamedTuple):
    """What is marked in the model, and how to settle it. Each is warned of once, however often it is made."""

    what: str
    remedy: str = ""


class Stated(NamedTuple):
    value: float
    assumed: tuple[Assumption, ...] = ()

    def times(self, factor: float, *assumed: Assumption) -> "Stated":
        return Stated(self.value * factor, tuple(dict.fromkeys((*self.assumed, *assumed))))


def warn(message: str) -> None:
    logger.warning("%s", message)
