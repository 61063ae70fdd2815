"""A plan's model with a further order in it, and with switches that make a part or a resource ample."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from soda_core.errors import InputError
from soda_core.files.documents import Document
from soda_core.modelfile.reading import read_model
from soda_core.notices import collected
from soda_core.planning.upstream import Upstream
from soda_core.planning.weekly import Weekly, fill_rate, loop_of, service_keys, targets_of
from soda_core.plugins.registry import Registry
from soda_core.problem.problem import Array, Problem

_AMPLE_STOCK, _AMPLE_COUNT, _MOST_COUNT = 1e12, 200, 1000
# What a product that has no fill rate of its own may lose of it.
_ALLOWED_LOSS = 0.002
_SWITCH = "promised_{}"


class Entry(NamedTuple):
    """The order is spread over the forecasts of so many periods, up to one."""

    period: int
    over: int


class Trial(NamedTuple):
    entry: Entry
    shipped: Array  # the chance that it is complete, by period
    fill_rates: dict[str, float]
    harmed: dict[str, float]  # by how much each falls below its fill rate

    def chance(self, period: int) -> float:
        return float(self.shipped[period - 1])


class Trials:
    def __init__(
        self,
        problem: Problem,
        x: Array,
        result: Mapping[str, Any],
        order: Mapping[str, float],
        registry: Registry,
    ) -> None:
        self.upstream, self._seed = Upstream.of(problem, order), result["seed"]
        self._switches = {
            it: f"ample_{at}" for at, it in enumerate([*self.upstream.users, *self.upstream.resources])
        }
        with collected(quiet=True):
            self._problem = read_model(Document(self._source(problem, order, result)), registry)
        self._plan = dict(zip((control.label for control in problem.controls), x.tolist(), strict=True))
        self._flags = [f"{item}.order_complete" for item in order]
        self._weekly = Weekly(self._problem, [*self._flags, *service_keys(result["delivery"])])
        targets = targets_of(problem)
        self._products = {item: targets.get(item, (None, 1)) for item in result["delivery"]}
        self._certified = {
            item: result["constraints"].get(f"{item} fill rate", {}).get("estimate")
            for item in self._products
        }
        self._without: dict[tuple[str, int], dict[str, float]] = {}

    def _source(
        self, problem: Problem, order: Mapping[str, float], result: Mapping[str, Any]
    ) -> dict[str, Any]:
        if problem.source is None:
            raise InputError(
                "a promise needs the model's file, and this run's model was built in Python",
                "Give its demand an `order`, and simulate it.",
            )
        source: dict[str, Any] = Document(problem.source).copy().data
        for key in ("controls", "stock", "demand", "resources"):
            source[key] = source.get(key) or {}
        ranges = dict.fromkeys(Entry._fields, (1, loop_of(problem).periods))
        for name, (low, high) in (ranges | dict.fromkeys(["on", *self._switches.values()], (0, 1))).items():
            source["controls"][_SWITCH.format(name)] = {"type": "integer", "min": low, "max": high}
        for item, amount in order.items():
            entry = _spelled_out(source["demand"], item, "amount", 0)
            if "order" in entry:
                raise InputError(
                    f"the model has an order for '{item}' already", "Put that one into its demand."
                )
            entry["order"] = {key: _SWITCH.format(key) for key in Entry._fields}
            entry["order"]["amount"] = f"{amount!r} * {_SWITCH.format('on')}"
        for name, switch in self._switches.items():
            if name in self.upstream.resources:
                count = result["resources"][name]["count"]
                more = max(min(max(_AMPLE_COUNT, 5 * count), _MOST_COUNT) - count, 0)
                _spelled_out(source["resources"], name, "count", 1)["count"] = (
                    f"{count} + {more} * {_SWITCH.format(switch)}"
                )
            elif "on_hand" in (entry := source["stock"].setdefault(name, {})) or not loop_of(problem).warm_up:
                entry["on_hand"] = (
                    f"({entry.get('on_hand') or 0}) + {_AMPLE_STOCK} * {_SWITCH.format(switch)}"
                )
        return source

    def _run(
        self, entry: Entry, ample: Collection[str], is_on: bool, *sample: Any
    ) -> tuple[Array, dict[str, float]]:
        switches = {**entry._asdict(), "on": is_on} | {
            key: name in ample for name, key in self._switches.items()
        }
        values = self._plan | {_SWITCH.format(key): value for key, value in switches.items()}
        x = np.array([float(values.get(control.label, control.low)) for control in self._problem.controls])
        shipped, means = self._weekly.all_hold(self._flags, x, self._seed, *sample)
        return shipped, {item: fill_rate(means, item, first) for item, (_, first) in self._products.items()}

    def __call__(self, entry: Entry, purpose: str, size: int, ample: Collection[str] = ()) -> Trial:
        """A fill rate with the order is the certificate's, plus the difference that the order makes on common draws."""
        if (purpose, size) not in self._without:
            self._without[purpose, size] = self._run(entry, (), False, purpose, size)[1]
        (shipped, rates), before = self._run(entry, ample, True, purpose, size), self._without[purpose, size]
        found, harmed = dict[str, float](), dict[str, float]()
        for item, (target, _) in self._products.items():
            usual = self._certified[item] or before[item]
            found[item] = min(max(usual + rates[item] - before[item], 0.0), 1.0)
            least = target if target and usual >= target else usual - _ALLOWED_LOSS
            harmed |= {item: least - found[item]} if found[item] < least else {}
        return Trial(entry, shipped, found, harmed)


def _spelled_out(section: dict[str, Any], name: str, key: str, usual: float) -> dict[str, Any]:
    """An entry that may be written as its one figure."""
    entry = section.get(name)
    if not isinstance(entry, dict) or "over" in entry:
        entry = section[name] = {key: usual if entry is None else entry}
    return entry
