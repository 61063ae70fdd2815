"""A model's values as sums of draws, each with a coefficient that depends on the controls alone."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import Any, TypeAlias

from soda_core.expressions.core.operations import AS_FIRST
from soda_core.expressions.graph import Node
from soda_core.problem.problem import Problem
from soda_core.solvers.lowering.algebra import (
    Linear,
    Ranges,
    UnsuitedError,
    add_to,
    constant,
    number,
    product,
    term,
)

# A coefficient for each random node that is not itself such a sum, and for SURE, which no draw reaches.
Form: TypeAlias = dict[int | None, Linear]
SURE = None

SUMS = ("add", "subtract", "negate", "weighted_sum")
# About a second, in coefficients written. What lies past it is left to sampling.
_MOST_WORK = 4_000_000


class Forms:
    """The forms of the objective and the slacks of a problem without arrays."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.graph = problem, problem.searched
        self.ranges = Ranges(problem.low.tolist(), problem.high.tolist())
        self._known: dict[int, Form | None] = {}
        self._work = 0
        self._uses = Counter(arg for node in self.graph.nodes for arg in node.args)
        self._uses.update(problem.outputs)
        self._sources: dict[int, frozenset[int]] = {}

    @cached_property
    def constants(self) -> list[Any]:
        """Values for the nodes that neither a draw nor a control reaches."""
        return self.graph.fixed_values(self.problem.low)

    def of(self, index: int) -> Form:
        """Not by recursion: a long sum is very deep."""
        pending = [index]
        while pending:
            if (last := pending[-1]) in self._known:
                pending.pop()
            elif missing := [part for part in self._parts(last) if part not in self._known]:
                pending += missing
            else:
                try:
                    self._known[last] = self._make(last, self.graph.nodes[last])
                except UnsuitedError:
                    self._known[last] = None
        if (form := self._known[index]) is None:
            raise UnsuitedError
        return form

    def sure(self, index: int) -> Linear:
        """For a node that no draw reaches."""
        return self.of(index).get(SURE, {})

    def sources(self, indices: Iterable[int]) -> frozenset[int]:
        """The noise that some nodes are made from. Nodes with none in common are independent."""
        found: set[int] = set()
        for index in indices:
            if index not in self._sources:
                cone = self.graph.cone([index])
                self.charge(len(cone))
                self._sources[index] = frozenset(at for at in cone if self.graph.nodes[at].op == "noise")
            found |= self._sources[index]
        return frozenset(found)

    def is_normal(self, index: int) -> bool:
        node = self.graph.nodes[index]
        return node.op == "noise" and bool(node.data.kind == "normal")

    def charge(self, work: int) -> None:
        self._work += work
        if self._work > _MOST_WORK:
            raise UnsuitedError

    def summands(self, index: int) -> dict[int, float]:
        """The weights of a sum's parts. Sums within it that nothing else uses are taken apart as well."""
        found, pending = dict[int, float](), [(index, 1.0)]
        while pending:
            at, weight = pending.pop()
            node = self.graph.nodes[at]
            if at == index or (node.op in SUMS and self._uses[at] == 1):
                slopes: Iterable[float] = node.slopes  # type: ignore[assignment]
                pending += [(arg, weight * slope) for arg, slope in zip(node.args, slopes, strict=True)][::-1]
            else:
                found[at] = found.get(at, 0.0) + weight
        return found

    def _parts(self, index: int) -> Iterable[int]:
        node, random = self.graph.nodes[index], self.graph.random
        if node.op in SUMS:
            return self.summands(index)
        if node.op in AS_FIRST or node.op == "lenient":
            return node.args[:1]
        return node.args if not random[index] or self.scales(node) else ()

    def scales(self, node: Node) -> bool:
        """Whether it multiplies or divides by something that no draw reaches."""
        sure = [not self.graph.random[arg] for arg in node.args]
        return (node.op == "multiply" and any(sure)) or (node.op == "divide" and sure[1])

    def _make(self, index: int, node: Node) -> Form:
        if node.op == "constant":
            if not math.isfinite(node.data):
                raise UnsuitedError
            return {SURE: constant(node.data)}
        if node.op == "control":
            return {SURE: {node.data: 1.0}}
        if node.op in SUMS:
            return self._sum(self.summands(index))
        if node.op in AS_FIRST or node.op == "lenient":
            form = self.of(node.args[0])
            in_pieces = len(form) > 2 and not self.graph.controlled[index] and len(self.sources([index])) == 1
            return {index: constant(1.0)} if in_pieces else form
        if self.scales(node):
            scaled, factor = self.factors(node)
            return self._times(self.of(scaled), factor)
        if self.graph.random[index]:
            return {index: constant(1.0)}
        if node.data is not None:  # it reads a table
            raise UnsuitedError
        return {SURE: term(node.op, map(self.sure, node.args), index)}

    def factors(self, node: Node) -> tuple[int, Linear]:
        """For a node that `scales`: its other argument, and what that is multiplied by."""
        first, second = node.args
        if node.op == "multiply":
            return (second, self.sure(first)) if self.graph.random[second] else (first, self.sure(second))
        if divisor := number(self.sure(second)):
            return first, constant(1 / divisor)
        return first, term("divide", [constant(1.0), self.sure(second)])

    def _sum(self, weights: dict[int, float]) -> Form:
        total: Form = {}
        for part, weight in weights.items():
            for draw, coefficient in self.of(part).items():
                self.charge(2 + len(coefficient))
                add_to(total.setdefault(draw, {}), weight, coefficient)
        return {draw: coefficient for draw, coefficient in total.items() if coefficient}

    def _times(self, form: Form, factor: Linear) -> Form:
        self.charge(sum(5 + len(coefficient) for coefficient in form.values()))
        products = {draw: product(coefficient, factor) for draw, coefficient in form.items()}
        return {draw: coefficient for draw, coefficient in products.items() if coefficient}


def draws(form: Form) -> list[int]:
    return [draw for draw in form if draw is not SURE]
