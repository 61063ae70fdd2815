"""One period's graph, which a model with `periods` repeats.

The problem's own graph then has only its deterministic constraints, and a source of noise for each total.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from soda_core.expressions.core.expression import Noise
from soda_core.expressions.graph import Graph


class Line(NamedTuple):
    """The node `leaf` is what `source` was `lag` periods ago."""

    leaf: int
    source: int
    lag: int


class Record(NamedTuple):
    """What is kept of a node over the counted periods: `scale` times its total or its mean, plus `offset`."""

    node: int
    scale: float = 1.0
    averaged: bool = False
    offset: float = 0.0
    series: bool = False  # it is kept for each period, and not added up
    slack: int | None = None  # where the node is a test, the amount by which it holds


class Hint(NamedTuple):
    """What a rule's control is likely to be."""

    control: int
    item: str
    start: float
    lean: float  # in a plan that orders in every period
    scale: float  # a change that matters
    weight: float  # about what that change costs


class Policy(NamedTuple):
    item: str
    rule: str
    words: str  # with its controls' names in braces


class Supply(NamedTuple):
    """One of the processes that an item's orders go to."""

    item: str
    process: str
    lead: int  # periods
    made: float  # of the item, on average, for each start


@dataclass(frozen=True, eq=False)
class Loop:
    periods: int
    warm_up: int
    graph: Graph
    lines: Sequence[Line]
    records: Sequence[Record]
    stated: int  # how many of the records the model itself states; the others only observe it
    hints: Sequence[Hint] = ()
    policies: Sequence[Policy] = ()
    supplies: Sequence[Supply] = ()

    @property
    def steps(self) -> int:
        return self.warm_up + self.periods

    @cached_property
    def content(self) -> Any:
        """Its mathematics, for a fingerprint."""
        stated = self.records[: self.stated]
        last = max([*(record.node for record in stated), *(max(line[:2]) for line in self.lines)])
        return self.periods, self.warm_up, self.graph.nodes_to_json(last + 1), self.lines, stated

    def lines_behind(self, nodes: Sequence[int]) -> tuple[list[Line], list[int]]:
        """The lines and the nodes that some nodes need, in this period or an earlier one."""
        by_leaf, graph = {line.leaf: line for line in self.lines}, self.graph.nodes
        seen, pending = set(nodes), list(nodes)
        while pending:
            index = pending.pop()
            for arg in (by_leaf[index].source,) if index in by_leaf else graph[index].args:
                if arg not in seen:
                    seen.add(arg)
                    pending.append(arg)
        return [line for line in self.lines if line.leaf in seen], sorted(seen)

    def to_json(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("periods", "warm_up", "stated", *_TABLES)} | {
            "graph": self.graph.to_json()
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Loop":
        tables: dict[str, Any] = {
            key: [kind(*row) for row in stored.get(key, ())] for key, kind in _TABLES.items()
        }
        return cls(**{**stored, **tables, "graph": Graph.from_json(stored["graph"])})


_TABLES: dict[str, Any] = {
    "lines": Line,
    "records": Record,
    "hints": Hint,
    "policies": Policy,
    "supplies": Supply,
}


def output(record: int, period: int = 0) -> Noise:
    """The source by which the problem's graph reads a record. A series has one for each period, from 0."""
    return Noise("output", (), f"{record} {period}")


def place_of(source: Noise) -> tuple[int, int]:
    """The inverse of `output`."""
    record, period = source.name.split()
    return int(record), int(period)
