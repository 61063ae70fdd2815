"""A stock rule's controls, with the bounds and the starts that follow from an item's usual need."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, get_args

import numpy as np

from soda_core.errors import InputError, unknown
from soda_core.expressions.analysis.substitution import span
from soda_core.expressions.arrays.indexed import cells, from_cells
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, Operand, wrap
from soda_core.expressions.core.sets import Set
from soda_core.expressions.functions import maximum, minimum
from soda_core.factory.context import Context
from soda_core.factory.stock.entries import KEYS, Entry
from soda_core.factory.stock.rule import Kind
from soda_core.problem.guide import Role
from soda_core.problem.loop import Hint

MAX_ORDER, SHARE = "max_order", "share"
_ROLES = {"lot": Role.SIZE, MAX_ORDER: Role.SIZE, "orders": Role.ORDER, SHARE: Role.SHARE}
# The margin of a start, in sds; and the most periods' need that a bound allows for, beside the lead time.
_MARGIN, _MOST_AHEAD = 2.0, 100


class Need(NamedTuple):
    """What is asked of an item in each period."""

    mean: np.ndarray
    variance: np.ndarray
    exposed: int  # the periods of it that stock must cover
    upstream: int  # and those that it would have to, if nothing before it were stocked

    @property
    def usual(self) -> float:
        return float(self.mean.mean())

    def over(self, periods: int) -> tuple[np.ndarray, np.ndarray]:
        """From each period on: its mean and its sd over so many."""
        mean, variance = (
            np.append(0.0, np.pad(part, (0, periods), "edge").cumsum()) for part in (self.mean, self.variance)
        )
        count = len(self.mean)
        return (mean[periods:] - mean[: len(mean) - periods])[:count], np.sqrt(
            np.maximum(variance[periods:] - variance[: len(mean) - periods], 0.0)[:count]
        )


def roughly(amount: float) -> float:
    """Up to two digits, so that the last digits of a machine's arithmetic do not reach a model."""
    step = 10.0 ** (math.floor(math.log10(amount)) - 1) if amount > 0 else 1.0
    return float(f"{math.ceil(amount / step - 1e-6) * step:.3g}")


def _middle(value: Expression | None) -> float:
    return 0.0 if value is None else max(float(np.nan_to_num(np.mean(span(value)), posinf=0.0)), 0.0)


class Settings:
    """The controls of one item. `backlogs` is whether its position may have to fall below 0."""

    def __init__(self, item: str, entry: Entry, need: Need, backlogs: bool, context: Context) -> None:
        self._item, self._entry, self._need, self._backlogs, self._context = (
            item,
            entry,
            need,
            backlogs,
            context,
        )
        self._timeline = context.over_periods("stock")
        self._declared: dict[str, tuple[str, range, Expression]] = {}  # each with its kind and its places
        self._holding, fixed_cost = _middle(entry.holding_cost), _middle(entry.order_cost)
        economic = math.sqrt(2 * fixed_cost * need.usual / self._holding) if self._holding else 4 * need.usual
        self._lot = max(min(economic * bool(fixed_cost), need.usual * self._timeline.periods), need.usual)
        ahead = min(self._timeline.steps, _MOST_AHEAD) + need.upstream + 1
        spread = 10 * math.sqrt(ahead * need.variance.max())
        most = ahead * need.mean.max() + spread + 4 * max(self._lot, entry.min_order, entry.multiple)
        self._most = roughly(max(most, 2 * _middle(entry.on_hand), 1.0))

    @property
    def names(self) -> list[str]:
        return list(self._declared)

    @property
    def lot(self) -> float:
        """The usual size of an order."""
        kinds = {kind for kind, _, _ in self._declared.values()}
        chosen = self._lot if kinds & {"reorder_point", "lot"} else 0.0
        return max(chosen, self._entry.min_order, self._entry.multiple, self._need.usual)

    def control(self, name: str, kind: str) -> Expression:
        """In this period."""
        if name not in self._declared:
            if kind not in (*get_args(Kind), MAX_ORDER):
                raise InputError(
                    f"the rule's control '{name}' is of no known kind",
                    f"Say what it is like: {', '.join(get_args(Kind))}.",
                )
            least = -self._most if kind == "reorder_point" and self._backlogs else 0.0
            if kind in ("lot", MAX_ORDER):
                least = (
                    1.0
                    if self._entry.whole or self._need.usual >= 1
                    else roughly(self._need.usual / 100 or 1.0)
                )
            by_period = self._entry.by_period or kind == "orders"
            self._declare(name, kind, (least, self._most), self._timeline.set if by_period else None)
        return self._declared[name][2]

    def shares(self, makers: list[str]) -> list[Expression]:
        """Of the item's orders, for each of its makers."""
        if len(makers) == 1:
            return [wrap(1)]
        if SHARE not in self._declared:
            self._declare(SHARE, SHARE, (0.0, 1.0), Set("maker", makers))
        weights = [self._declared[SHARE][2][maker] for maker in makers]
        weights[0] = weights[0] + (sum(weights, wrap(0)) <= 0)
        return [weight / sum(weights, wrap(0)) for weight in weights]

    def _declare(self, name: str, kind: str, usual: tuple[float, float], over: Set | None) -> None:
        declared, full = self._context.declarations, f"{self._item}.{name}"
        low, high = self._bounds(name, usual, over)
        first, is_whole = len(declared.controls), self._entry.whole and kind != SHARE
        control = declared.control(full, low, high, "integer" if is_whole else "continuous", over, "")
        places = range(first, len(declared.controls))
        for place in places:
            declared.controls[place] = declared.controls[place]._replace(role=_ROLES.get(kind, Role.LEVEL))
        if about.axes(control) not in ((), (over or self._timeline.set,)):
            raise InputError(f"the bounds of '{full}' must be single numbers, or tables over the periods")
        self._declared[name] = kind, places, self._timeline.now(control)

    def _bounds(self, name: str, usual: tuple[float, float], over: Set | None) -> tuple[Operand, Operand]:
        given: Any = self._entry.controls.get(name, {})
        if name == SHARE and over and isinstance(given, Mapping) and given:
            known = {over.position(maker): wrap(share) for maker, share in given.items()}
            given = from_cells(
                (over,), cells((known.get(at, wrap(0)) for at in range(len(over))), (len(over),))
            )
        if not isinstance(given, Mapping):
            return self._by_period(given), self._by_period(given)
        for key in given.keys() - {"min", "max"}:
            raise unknown("key", key, ("min", "max"))
        low, high = (self._by_period(given[end]) if end in given else None for end in ("min", "max"))
        if low is None:
            low = wrap(usual[0]) if high is None else minimum(high, usual[0])
        return low, maximum(2 * low, usual[1]) if high is None else high

    def _by_period(self, given: Operand) -> Expression:
        value = wrap(given)
        is_list = about.is_vector(value) and not about.axes(value)
        return self._timeline.table(value, f"a control of '{self._item}'") if is_list else value

    def finish(self) -> None:
        """Check that the entry names no other control, and tell the search where to start."""
        for name in self._entry.controls.keys() - self._declared.keys():
            raise unknown("key or control", name, [*self._declared, *KEYS])
        for kind, places, _ in self._declared.values():
            columns = (
                self._hints(kind, len(places))
                if kind != SHARE
                else np.full((3, len(places)), 1 / len(places))
            )
            for place, (start, lean, scale) in zip(places, columns.T.tolist(), strict=True):
                weight = self._holding * scale * self._timeline.periods / len(places) * (kind != SHARE)
                self._timeline.hints.append(Hint(place, self._item, start, lean, scale, weight))

    def _hints(self, kind: str, count: int) -> np.ndarray:
        """A row of starts, one of lean starts and one of scales: for each period, or for all."""
        need, kinds = self._need, {kind for kind, _, _ in self._declared.values()}
        mean, sd = need.over(need.exposed)
        scale = np.maximum(need.over(max(need.exposed, 1))[1], 0.1 * need.usual or 1.0)
        cover, extra = mean + _MARGIN * sd, self._lot - need.usual
        if kind == "orders":
            reach = need.mean.cumsum() if not need.exposed else np.cumsum(need.mean) - need.mean + mean
            reach = reach + _MARGIN * np.sqrt(need.variance.cumsum() + sd**2) - _middle(self._entry.on_hand)
            start = lean = np.diff(np.maximum.accumulate(np.maximum(reach, 0.0)), prepend=0.0)
        elif kind == "safety_stock":
            start = lean = _MARGIN * sd
            scale = np.maximum(scale, need.mean.std() / 4)  # it may have to be built ahead of a peak
        elif kind == "lot":
            start, lean, scale = 0 * sd + self._lot, 0 * sd + need.usual, 0 * sd + (self._lot / 4 or 1.0)
        elif kind == MAX_ORDER:
            start = lean = self.lot + need.mean + 3 * np.sqrt(need.variance)
        elif kind == "reorder_point":
            start, lean = cover - scale * bool(extra), cover - 0.1 * need.usual
        else:
            start, lean = cover + extra * ("reorder_point" in kinds), cover
        rows = np.array([start, lean, scale])
        return rows if count > 1 else np.array([[start.max()], [lean.max()], [scale.mean()]])
