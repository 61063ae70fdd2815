"""The part of a graph that some outputs need, with each array cut down to the elements that they need."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from heapq import heappop, heappush

import numpy as np

from soda_core.expressions.arrays.arrangements import (
    ONLY,
    Arrangement,
    ArrangementPart,
    Element,
    Linear,
    Positions,
)
from soda_core.expressions.graph import Graph, Node


class GraphPart:
    """So a constraint on one market costs what that market does, however many there are."""

    def __init__(self, graph: Graph, outputs: Iterable[int]) -> None:
        self.graph = graph
        self.positions: dict[int, Positions] = {}  # for each array, those of its elements that are needed
        self._parts: dict[int, ArrangementPart] = {}
        self.indices = self._needed(outputs) if graph.has_arrays else graph.cone(outputs)

    def _needed(self, outputs: Iterable[int]) -> list[int]:
        nodes, found = self.graph.nodes, []
        wanted = defaultdict[int, list[Positions]](list, {output: [] for output in outputs})
        pending = sorted(-output for output in wanted)
        while pending:
            found.append(index := -heappop(pending))
            node, positions = nodes[index], ONLY
            if node.size:
                asked = wanted[index]
                positions = asked[0] if len(asked) == 1 else np.unique(np.concatenate(asked))
            reads: Iterable[tuple[int, Positions]] = ((place, positions) for place in range(len(node.args)))
            if isinstance(node.data, Arrangement):
                part = self._parts[index] = node.data.part(positions)
                reads, positions = part.reads, part.positions
            for place, read in reads:
                if node.args[place] not in wanted:
                    heappush(pending, -node.args[place])
                wanted[node.args[place]].append(read)
            if node.size:
                self.positions[index] = positions
        return found[::-1]

    @cached_property
    def controls(self) -> list[int]:
        """Their positions among the problem's."""
        nodes = self.graph.nodes
        return [nodes[index].data for index in self.indices if nodes[index].op == "control"]

    def elements(self) -> set[int]:
        """A number for each single value in it, which means the same in any section of the graph."""
        found, stride = set(self.indices) - self.positions.keys(), len(self.graph.nodes)
        for index, positions in self.positions.items():
            found.update((index + stride * positions).tolist())
        return found

    def cut(self) -> tuple[dict[int, Node], dict[int, tuple[int, Positions]]]:
        """The nodes in order, by index; and for each array, the node and the elements that it stands for.

        Single numbers keep their indices. Arrays get new ones, which follow on from the graph's.
        """
        if not self.positions:
            return {index: self.graph.nodes[index] for index in self.indices}, {}
        nodes, origins, renamed = dict[int, Node](), dict[int, tuple[int, Positions]](), dict[int, int]()

        def add(node: Node, source: int, positions: Positions) -> int:
            index = len(self.graph.nodes) + len(origins)
            nodes[index], origins[index] = node._replace(size=len(positions)), (source, positions)
            return index

        def reading(arg: int, read: Positions) -> int:
            if arg not in renamed or len(read) == len(held := self.positions[arg]):
                return renamed.get(arg, arg)
            taken = Linear.taking(np.searchsorted(held, read), len(held))
            return add(Node("linear", (renamed[arg],), taken, self.graph.nodes[arg].origin), arg, read)

        for index in self.indices:
            node = self.graph.nodes[index]
            if node.op == "element":
                held = self.positions[node.args[0]]
                at = Element(int(np.searchsorted(held, node.data.position)), len(held))
                node = node._replace(args=(renamed[node.args[0]],), data=at)
            elif part := self._parts.get(index):
                args = tuple(reading(node.args[place], read) for place, read in part.reads)
                node = node._replace(args=args, data=part.arrangement)
            elif node.size:
                node = node._replace(args=tuple(reading(arg, self.positions[index]) for arg in node.args))
            if node.size:
                renamed[index] = add(node, index, self.positions[index])
            else:
                nodes[index] = node
        return nodes, origins
