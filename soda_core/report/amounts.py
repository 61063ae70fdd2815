"""Figures as a plant counts them: whole pieces, sums of money, shares, and lists that fit a line."""

import math
from collections.abc import Sequence

from soda_core.report.blocks import Content, shortened, show

_LEAST_ROUNDED = 10  # pieces; to round fewer would change the plan by over 5%
_MANY_HOURS = 100
_NOTABLE_SPREAD, _NEARLY_ALL = 0.01, 0.999


def pieces(amount: float) -> float:
    return round(amount) if abs(amount) >= _LEAST_ROUNDED else shortened(amount, 3) or 0


def enough_pieces(amount: float, least: float = _LEAST_ROUNDED) -> float:
    """What a plan orders or keeps is rounded up, since less may not meet its promise."""
    return math.ceil(round(amount, 6)) if abs(amount) >= least else pieces(amount)


def rounded_sum(amount: float, digits: int = 5) -> str:
    """With all of its whole part, and never with the cents of thousands."""
    return show(round(amount) if 10 ** min(digits - 1, 3) <= abs(amount) < 1e15 else amount, digits)


def counted_hours(result: Content) -> float:
    """What flows are counted over: the period, unless that is an hour, which holds too few pieces to round."""
    hours: float = result.get("period_h", 1)
    rates = (result["controls"].get(name, 0) for name in result.get("flows", ()))
    return _MANY_HOURS if hours == 1 and any(rate % 1 for rate in rates) else hours


def share(reached: float, required: float | None = None) -> str:
    """With enough digits to stay on its own side of what is required, and of 100%."""
    if (required or 0) <= _NEARLY_ALL < round(reached, 3) and reached < 1 - 1e-12:
        return f"over {_NEARLY_ALL:.1%}"
    marks = [mark for mark in (required, 1 - 1e-12) if mark is not None]
    for digits in range(1, 7):
        if all((round(reached, digits + 2) >= mark) == (reached >= mark) for mark in marks):
            break
    return f"{reached:.{digits}%}"


def varies(low: float, high: float) -> bool:
    """Whether outcomes between these two differ enough to be worth a word."""
    return high - low > _NOTABLE_SPREAD * max(abs(low), abs(high))


def joined(phrases: Sequence[str], width: int, noun: str = "") -> str:
    """As many as fit in so many characters, and at least one. The rest are counted, if they are several."""
    count, length = 1, len(phrases[0])
    while count < len(phrases) and (length := length + len(phrases[count]) + 2) <= width:
        count += 1
    left = len(phrases) - count
    *others, last = [*phrases[:count], f"{left:,} other{f' {noun}'.rstrip()}s"] if left > 1 else phrases
    return f"{', '.join(others)} and {last}" if others else last
