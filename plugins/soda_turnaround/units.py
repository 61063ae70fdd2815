"""Units that suit a solver. Its tolerances are meant for numbers near 1: far from that, it proves what is not so."""

import math
from collections.abc import Iterable
from statistics import median_low

_USUAL_SIZE = 100


def unit_for(figures: Iterable[float]) -> float:
    """The unit in which a typical figure is 100, so that a solver sees the same numbers in any user's units.

    It goes by their median, since people write a huge figure for "no limit" or "never".
    """
    return median_low([abs(figure) for figure in figures if figure] or [_USUAL_SIZE]) / _USUAL_SIZE


def tidy(number: float, unit: float, places: int = 9) -> float:
    """Without a solver's noise in the last places of that unit. Adding zero turns its -0.0 into 0.0."""
    return round(number, places - round(math.log10(unit))) + 0.0
