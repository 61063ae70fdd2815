"""Finding sums across currencies. Nothing is ever converted, so such a sum means nothing."""

import re
import unicodedata
from collections.abc import Iterator, Mapping

from soda_core.expressions.core import about
from soda_core.expressions.core.operations import AS_FIRST
from soda_core.files.documents import Place
from soda_core.model.builder import Model
from soda_core.problem.problem import Problem

_DOLLARS = frozenset(("$", "USD", "CAD", "AUD", "NZD", "SGD", "HKD", "TWD", "MXN"))
_CODES = _DOLLARS | {
    *("EUR", "GBP", "CHF", "SEK", "NOK", "DKK", "ISK", "PLN", "CZK", "HUF", "RON", "BGN", "RSD", "UAH"),
    *("RUB", "TRY", "JPY", "CNY", "INR", "KRW", "PKR", "BDT", "THB", "VND", "IDR", "MYR", "PHP", "AED"),
    *("SAR", "QAR", "ILS", "BRL", "ARS", "CLP", "COP", "ZAR", "NGN", "KES", "EGP", "MAD"),
}
_SIGNS = {"$": _DOLLARS, "¥": frozenset(("¥", "JPY", "CNY"))}  # each stands for several
_SPELLINGS = {
    **dict.fromkeys(("€", "EURO", "EUROS"), "EUR"),
    **dict.fromkeys(("DOLLAR", "DOLLARS"), "$"),
    "YEN": "JPY",
    **dict.fromkeys(("RMB", "YUAN"), "CNY"),
    "US$": "USD",
    "£": "GBP",
    "₹": "INR",
    "₩": "KRW",
    "₽": "RUB",
    "₺": "TRY",
    "R$": "BRL",
    "ZŁ": "PLN",
}
# Their arguments and their result are all in one unit. Any other operation may be a conversion.
_ALIKE = ("add", "subtract", "min", "max", "negate")
_CURE = "Nothing is converted: multiply by a rate of exchange, or set currency if they are the same"


def currency_in(unit: str) -> str:
    """The currency that a unit such as `kEUR/h` counts in, if any."""
    for word in re.split(r"[\s*·()\[\]]+", unit.partition("/")[0]):
        for name in (word.upper(), word[1:].upper() if word[:1] in "kM" else ""):
            if name in _CODES or name in _SPELLINGS:
                return _SPELLINGS.get(name, name)
            if len(name) == 1 and unicodedata.category(name) == "Sc":
                return name
    return ""


def _differ(first: str, second: str) -> bool:
    pair = {first, second} - {""}
    return len(pair) == 2 and not any(sign in pair and pair <= meant for sign, meant in _SIGNS.items())


class _Labels:
    """The currency of each level of a network, where "" is the top."""

    def __init__(self, labels: Mapping[str, str]) -> None:
        self.levels = {name: currency_in(label) or label for name, label in labels.items() if label}

    def of(self, name: str, unit: str) -> str:
        """A process type writes `$` for whatever its level counts in."""
        own = currency_in(unit)
        is_usual = own in ("$", self.levels.get("")) or (not own and name.rpartition(".")[2] == "cost")
        while is_usual and name:
            name = name.rpartition(".")[0]
            if name in self.levels:
                return self.levels[name]
        return own


def mixed_currencies(
    model: Model, problem: Problem, levels: Mapping[str, str]
) -> Iterator[tuple[Place, str]]:
    """`levels` has the currencies that nested networks state."""
    labels = _Labels({**levels, "": problem.currency})
    yield from list(_in_total_cost(model, problem, labels)) or _in_formulas(problem, labels)


def _in_total_cost(model: Model, problem: Problem, labels: _Labels) -> Iterator[tuple[Place, str]]:
    seen = {labels.levels[""]: "the model"} if "" in labels.levels else {}
    for member in model._members:
        name = member.blueprint.name
        cost, unit = member.blueprint._totals.get("cost", (None, ""))
        if cost is None or about.bounds(cost) == (0, 0) or (own := labels.of(f"{name}.cost", unit)) in seen:
            continue
        other = next((known for known in seen if _differ(known, own)), None)
        if other and (model._objective is None or _uses_total_cost(problem)):
            yield (
                member.origin[1:],
                f"the total cost adds two currencies: '{name}' counts in {own}, and {seen[other]} in {other}."
                f" {_CURE}",
            )
        seen[own] = f"'{name}'"


def _used(problem: Problem) -> list[int]:
    return problem.graph.cone([problem.objective, *problem.relations, *(it.slack for it in problem.limits)])


def _uses_total_cost(problem: Problem) -> bool:
    total = {node for metric in problem.metrics if metric.name == "cost" for node in metric.nodes}
    return not total.isdisjoint(_used(problem))


def _in_formulas(problem: Problem, labels: _Labels) -> Iterator[tuple[Place, str]]:
    controls = [
        labels.of(control.name, control.unit) if control.process else currency_in(control.unit)
        for control in problem.controls
    ]
    owns = [labels.of(metric.name, metric.unit) for metric in problem.metrics]
    if len({*controls, *owns} - {""}) > 1:
        problem = problem.unrolled_with_metrics
    nodes = problem.graph.nodes
    stated = {
        node: (own, metric.name)
        for metric, own in zip(problem.metrics[::-1], owns[::-1], strict=True)
        if own
        for node in metric.nodes
        if nodes[node].op != "constant"  # a number is shared by all that happen to have it
    }
    if len({*controls, *(own for own, _ in stated.values())} - {""}) < 2:
        return
    money: dict[int, tuple[str, str]] = {}  # by node: its currency, and a name that it comes from
    mixed = set()
    for index in _used(problem):
        node = nodes[index]
        args = node.args if node.op in _ALIKE else node.args[:1] if node.op in AS_FIRST else ()
        if parts := [money[arg] for arg in (node.args[1:] if node.op == "where" else args) if arg in money]:
            money[index] = parts[0]
            (first, name), (second, other) = parts[0], parts[-1]
            if _differ(first, second) and (pair := (node.origin, first, second)) not in mixed:
                mixed.add(pair)
                yield (
                    node.origin[1:],
                    f"two currencies are added or compared: '{name}' counts in {first}, and '{other}' in"
                    f" {second}. {_CURE}",
                )
        if node.op == "control" and controls[node.data]:
            money[index] = controls[node.data], problem.controls[node.data].name
        elif index in stated:
            money[index] = stated[index]
