"""A model as the engine sees it: controls, an objective and constraints over one graph."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from soda_core.expressions.analysis.ties import trace_with_ties
from soda_core.expressions.core import expression
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.graph import Graph, Node
from soda_core.expressions.memory import CARRIED
from soda_core.files.labels import element_name, put_nested
from soda_core.plugins.registry import Plugin, Registry
from soda_core.problem import editions
from soda_core.problem.guide import Guide, Role, guide_from_json
from soda_core.problem.loop import Loop, place_of

Array = NDArray[np.float64]

# The roles of metrics that the model did not declare. Only the first is listed among a result's metrics.
DERIVED = "derived"
DELIVERED, HOLDS, ALL_HOLD = "delivered", "holds", "all hold"  # each is 1 or 0 in a replication
ARRIVES, DUE, STRAIN, UNSETTLED = "arrives", "due", "strain", "unsettled"
RELATIVE_DUE = "relative due"  # a demand over the round figure that its fill rate's slack is divided by
# In each of many periods: of an item, with whether it held nobody up and what a unit is worth; and a resource's.
NEEDED, RECEIVED, SUFFICES, VALUE, HOURS = "needed", "received", "suffices", "value", "hours"
PASSED_ON = "passed on"  # an amount on one of several ways out of a process, an item or a resource

# What a constraint measures over many periods. Its slack's mean is the first two, less the target.
FILL_RATE, SHARE = "fill rate", "share of periods"
EACH_PERIOD, JOINTLY, TOTAL = "each period", "jointly", "total"  # only while a model is built

# What an operation takes, where a sum takes 1.
EFFORTS = {
    **dict.fromkeys(("exp", "log"), 5),
    "power": 10,
    **dict.fromkeys(("pick", "lookup", "lookups"), 15),
    "pick_by_weight": 30,
    "hours_up": 15,
    "noise": 20,
    **dict.fromkeys(("sin", "cos", "tan", "poisson", "binomial"), 30),
    "truncated_quantile": 60,
    **dict.fromkeys(("log10", "log2", "tanh"), 5),
    "atan2": 15,
    "negative_binomial": 100,
    "student_quantile": 1000,
    "gamma_quantile": 2000,
    "beta_quantile": 4000,
}


def effort_of(node: Node) -> int:
    return 0 if node.op == "element" else EFFORTS.get(node.op, 1) * node.operations


def _effort_in_loop(node: Node) -> int:
    return 2 if node.op == "noise" and node.data.kind == CARRIED else effort_of(node)


def _terms(node: Node, nodes: Sequence[Node]) -> list[int]:
    """What it is a sum of, or holds. A stack of controls is as large as its own values, and needs no terms."""
    if node.op == "stack" and not any(nodes[arg].args for arg in node.args):
        return []
    if node.op in ("add", "subtract", "negate", "weighted_sum"):
        return [arg for arg, weight in zip(node.args, node.slopes, strict=True) if weight in (1, -1)]
    is_sum = node.op in ("element", "stack", "linear") or (node.op == "running" and node.data.by == "add")
    return list(node.args) if is_sum else []


class Control(NamedTuple):
    name: str
    low: float
    high: float
    integer: bool = False
    unit: str = ""
    element: int | tuple[str, ...] | None = None  # its place in a vector, or its labels
    process: str = ""
    start: float | None = None
    step: float | None = None  # with one, the control is a whole number of steps, and so are its bounds
    role: Role = Role.SETTING

    def shown(self, value: float) -> float:
        """A value as users see it."""
        if self.step is None:
            return int(value) if self.integer and value == int(value) else float(value) + 0.0
        setting = Decimal(repr(self.step)) * Decimal(repr(float(value)))
        return int(setting) if self.step % 1 == setting % 1 == 0 else float(setting) + 0.0

    @property
    def bounds(self) -> tuple[float, float]:
        """As users see them."""
        return float(self.shown(self.low)), float(self.shown(self.high))

    @property
    def label(self) -> str:
        if isinstance(self.element, tuple):
            return element_name(self.name, self.element)
        return self.name if self.element is None else f"{self.name}[{self.element}]"


class Limit(NamedTuple):
    """A deterministic constraint: its slack is at least 0, or exactly 0."""

    name: str
    slack: int
    equality: bool = False


class Chance(NamedTuple):
    """All the slacks are at least 0 with this probability. With none, the one slack's mean or CVaR is."""

    name: str
    probability: float | None
    slacks: tuple[int, ...]
    period: int | None = None  # counted from 1
    item: str | None = None  # the item that it balances
    guaranteed: bool = False  # it holds by construction: certificates check it, and searches need not
    cvar: float | None = None  # the mean is of only the worst 1 − cvar of the slacks
    measure: str = ""
    target: float | None = None  # of the measure


class Statistic(NamedTuple):
    """What counts of the objective as minimised, in place of its mean. The tail is the top 1 − level."""

    kind: str  # quantile or cvar
    level: float

    @property
    def name(self) -> str:
        return "CVaR" if self.kind == "cvar" else self.kind


class Metric(NamedTuple):
    name: str
    nodes: tuple[int, ...]
    vector: bool = False
    unit: str = ""
    role: str = ""  # empty if the model declared it; else DERIVED, or what a result makes of it
    labels: Sequence[Sequence[str | int]] = ()  # along each axis of an array; a matrix's are positions

    def shaped(self, values: Sequence[Any]) -> Any:
        """A value for each node, as users see them: one number, a list, or mappings by label."""
        for labels in reversed(self.labels):
            rows = [values[start : start + len(labels)] for start in range(0, len(values), len(labels))]
            values = (
                rows if isinstance(labels[0], int) else [dict(zip(labels, row, strict=True)) for row in rows]
            )
        return values if self.vector and not self.labels else values[0]

    @property
    def listed(self) -> bool:
        """Whether it is among a result's metrics."""
        return self.role in ("", DERIVED)


class Placement(NamedTuple):
    """A process's place in the network."""

    name: str
    type: str
    uses: tuple[str, ...]
    makes: tuple[str, ...]
    needs: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A checked model, ready to optimise or simulate. Only `name` and `description` are public."""

    name: str
    graph: Graph
    controls: tuple[Control, ...]
    objective: int  # always minimised: it is negated when `maximize` is set
    limits: tuple[Limit, ...] = ()
    chances: tuple[Chance, ...] = ()
    maximize: bool = False
    statistic: Statistic | None = None
    has_objective: bool = True  # an analysis may have none, and `objective` is then the constant 0
    description: str = ""
    metrics: tuple[Metric, ...] = ()
    stations: tuple[Placement, ...] = ()
    guide: Guide[int] | None = None  # a steady network's; its nodes are those of this graph alone
    horizon: int | None = None
    loop: Loop | None = None  # of a model with `periods`
    guarantee: str = "balances"
    period_h: float = 1.0
    currency: str = ""
    resources: Sequence[str] = ()
    # `PROCESS.rate` of the steps that work on what arrives, and have no such control.
    follows: Sequence[str] = ()
    over: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the names of the controls' sets
    # Those of the others, by "metrics/NAME" and "constraints/NAME". An axis that is only counted has "".
    axes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    simulator: Mapping[str, Any] | None = None  # its type and parameters
    calls_apart: bool = False  # it runs in a process of its own, whether or not it has a time-out
    source: Mapping[str, Any] | None = None  # the model file, with includes, data and overrides in place
    plugins: Mapping[str, Plugin] = field(default_factory=dict)  # by what each gave: "processes/drilling"
    registry: Registry | None = None
    edition: int = editions.LATEST
    warnings: tuple[str, ...] = ()  # those given while it was loaded

    def __repr__(self) -> str:
        return (
            f"<Problem '{self.name}': {len(self.controls)} controls, {len(self.chances)} chance constraints>"
        )

    @property
    def rules(self) -> editions.Rules:
        return editions.Rules.of(self.edition)

    @property
    def set_names(self) -> dict[str, Sequence[str]]:
        return {f"controls/{name}": names for name, names in self.over.items()} | dict(self.axes)

    @cached_property
    def low(self) -> Array:
        return np.array([control.low for control in self.controls])

    @cached_property
    def high(self) -> Array:
        return np.array([control.high for control in self.controls])

    @cached_property
    def integer(self) -> NDArray[np.bool_]:
        return np.array([control.integer for control in self.controls], dtype=bool)

    @property
    def middle(self) -> Array:
        centre = (self.low + self.high) / 2
        return np.where(self.integer, np.ceil(centre), centre)

    @cached_property
    def probabilities(self) -> Array:
        """What each chance constraint requires; NaN for one on a mean or a CVaR."""
        return np.array([chance.probability for chance in self.chances], dtype=float)

    @cached_property
    def averaged(self) -> NDArray[np.bool_]:
        """For each chance constraint, whether it is on a mean or a CVaR."""
        return np.isnan(self.probabilities)

    @cached_property
    def tails(self) -> list[float]:
        """The share of the replications that each CVaR, and an objective's quantile, rests on."""
        tails = [1 - chance.cvar for chance in self.chances if chance.cvar is not None]
        if self.statistic:
            kind, level = self.statistic
            tails.append(1 - level if kind == "cvar" else min(level, 1 - level))
        return tails

    @cached_property
    def work(self) -> int:
        """The effort of one replication, in array operations. Budgets count this, not seconds, to repeat."""
        nodes, random = self.graph.nodes, self.graph.random
        analysed = [] if self.controls else [node for metric in self.metrics for node in metric.nodes]
        cone = self.graph.cone([self.objective, *self.relations, *analysed])
        own = 10 + 3 * len(self.chances) + sum(effort_of(nodes[node]) for node in cone if random[node])
        if not (loop := self.loop):
            return own
        records = [loop.records[place_of(nodes[node].data)[0]] for node in cone if nodes[node].op == "noise"]
        _, steps = loop.lines_behind([record.node for record in records])
        drawn = (loop.graph.nodes[node] for node in steps if loop.graph.random[node])
        return own + loop.steps * sum(map(_effort_in_loop, drawn))

    @property
    def is_opaque(self) -> bool:
        """Whether its graph only reads what a simulator or a loop gives, so that nothing can be derived from it."""
        return bool(self.simulator or self.loop)

    def _end(self, *others: int) -> int:
        """Nodes are in the order of need: the objective's and the constraints' first, derived metrics' last."""
        return 1 + max([self.objective, *self.relations, *(limit.slack for limit in self.limits), *others])

    @cached_property
    def searched(self) -> Graph:
        """The graph without the nodes that only metrics need. The others keep their places."""
        return Graph(self.graph.nodes[: self._end()])

    @cached_property
    def outputs(self) -> list[int]:
        """The nodes of the objective, the limits, the relations and the metrics. Each is a single number."""
        slacks = [*(limit.slack for limit in self.limits), *self.relations]
        return [self.objective, *slacks, *(node for metric in self.metrics for node in metric.nodes)]

    @cached_property
    def unrolled(self) -> "Problem":
        """For what must see each element of an array on its own, and needs no metrics. It has the same draws."""
        return replace(self, metrics=()).unrolled_with_metrics if self.graph.has_arrays else self

    @cached_property
    def unrolled_with_metrics(self) -> "Problem":
        if not self.graph.has_arrays:
            return self
        counted = range(1 + len(self.limits), 1 + len(self.limits) + len(self.relations))
        graph, nodes = trace_with_ties(
            self.graph.unrolled(self.control_expressions(), self.outputs), counted, {}
        )
        return self.moved(graph, dict(zip(self.outputs, nodes, strict=True)).__getitem__, self.metrics)

    def moved(self, graph: Graph, moved: Callable[[int], int], metrics: Sequence[Metric]) -> "Problem":
        """On another graph, where its nodes have new places."""
        return replace(
            self,
            graph=graph,
            guide=None,
            objective=moved(self.objective),
            limits=tuple(limit._replace(slack=moved(limit.slack)) for limit in self.limits),
            chances=tuple(
                chance._replace(slacks=tuple(map(moved, chance.slacks))) for chance in self.chances
            ),
            metrics=tuple(metric._replace(nodes=tuple(map(moved, metric.nodes))) for metric in metrics),
        )

    @cached_property
    def limit_terms(self) -> list[tuple[int, list[int]]]:
        """In order, the nodes that deterministic constraints' slacks are sums of, each with its own terms."""
        terms, pending = dict[int, list[int]](), [limit.slack for limit in self.limits]
        while pending:
            if (index := pending.pop()) not in terms:
                terms[index] = _terms(self.graph.nodes[index], self.graph.nodes)
                pending += terms[index]
        return sorted(terms.items())

    @cached_property
    def relations(self) -> list[int]:
        """The slacks of all chance constraints, in order."""
        return [slack for chance in self.chances for slack in chance.slacks]

    @property
    def start(self) -> Array | None:
        """The plan to start from, if the model gives any of one. The rest is midway between the bounds."""
        given = np.array([control.start for control in self.controls], dtype=float)
        return None if np.isnan(given).all() else np.where(np.isnan(given), (self.low + self.high) / 2, given)

    @property
    def rations(self) -> bool:
        """Whether a shortage is shared out and flows on, so that the least of several flows counts."""
        return self.guarantee == "delivery"

    def having(self, role: Role) -> NDArray[np.bool_]:
        """For each control, whether it has the role."""
        return np.array([control.role == role for control in self.controls], dtype=bool)

    def with_room(self, x: Array) -> Array:
        """The plan with every machine and moderate lots. At no load and past full load, queues are too steep."""
        lots = np.sqrt(np.abs(self.low * x))
        x = np.where(self.having(Role.LOT) & (self.low > 0), np.where(self.integer, np.rint(lots), lots), x)
        return np.where(self.having(Role.COUNT), self.high, x)

    def control_expressions(self) -> list[Expression]:
        return [
            expression.control(index, control.low, control.high, control.integer)
            for index, control in enumerate(self.controls)
        ]

    def named(self, x: Sequence[float] | Array) -> dict[str, Any]:
        """Controls as users see them: by name, with vectors as lists, arrays by label, and integers as ints."""
        named: dict[str, Any] = {}
        for control, value in zip(self.controls, x, strict=True):
            number = control.shown(value)
            if control.element is None:
                named[control.name] = number
            elif isinstance(control.element, tuple):
                put_nested(named, (control.name, *control.element), number)
            else:
                named.setdefault(control.name, []).append(number)
        return named

    @cached_property
    def stated_size(self) -> int:
        """The nodes that the model itself states. Those after them only observe it, and vary by release."""
        return self._end(*(node for metric in self.metrics if not metric.role for node in metric.nodes))

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the mathematics alone: moving or reformatting the file leaves it as it is."""
        content = (
            self.graph.nodes_to_json(self.stated_size),
            # What a model does not use is left out, so that stored runs keep their digests.
            [control[: _STEP_FIELD + (control.step is not None)] for control in self.controls],
            self.objective,
            self.limits,
            [chance[: _CVAR_FIELD + (chance.cvar is not None)] for chance in self.chances],
            self.maximize,
            self.simulator,
            *(self.statistic or ()),
            *([self.loop.content] if self.loop else ()),
        )
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "description": self.description,
            "graph": self.graph.to_json(),
            "objective": self.objective,
            "maximize": self.maximize,
            "statistic": self.statistic,
            "has_objective": self.has_objective,
            **{key: getattr(self, key) for key in _SETTINGS},
            "guide": self.guide,
            **({"loop": self.loop.to_json()} if self.loop else {}),
            "simulator": self.simulator,
            "source": self.source,
            "plugins": {part: plugin._asdict() for part, plugin in self.plugins.items()},
            **{key: [row._asdict() for row in getattr(self, key)] for key in _TABLES},
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], registry: Registry | None = None) -> "Problem":
        def row(kind: Any, fields: Mapping[str, Any]) -> Any:
            return kind(
                **{key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()}
            )

        parts: dict[str, Any] = dict(stored) | {
            key: tuple(row(kind, fields) for fields in stored[key]) for key, kind in _TABLES.items()
        }
        parts["statistic"] = Statistic(*stored["statistic"]) if stored.get("statistic") else None
        parts.setdefault("edition", 1)
        parts["guide"] = guide_from_json(stored["guide"]) if stored.get("guide") else None
        parts["controls"] = tuple(
            control._replace(
                role=Role(fields.get("role") or editions.role_by_name(fields, stored.get("resources", ())))
            )
            for control, fields in zip(parts["controls"], stored["controls"], strict=True)
        )
        parts["loop"] = Loop.from_json(stored["loop"]) if "loop" in stored else None
        parts["graph"] = Graph.from_json(stored["graph"])
        parts["plugins"] = {part: Plugin(**plugin) for part, plugin in stored["plugins"].items()}
        return cls(**parts, registry=registry)


_CVAR_FIELD, _STEP_FIELD = Chance._fields.index("cvar"), Control._fields.index("step")
_SETTINGS = (
    "horizon",
    "guarantee",
    "period_h",
    "currency",
    "resources",
    "follows",
    "over",
    "axes",
    "edition",
    "calls_apart",
)
_TABLES = {"controls": Control, "limits": Limit, "chances": Chance, "metrics": Metric, "stations": Placement}
