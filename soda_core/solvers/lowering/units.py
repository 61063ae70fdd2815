"""A deterministic problem in units that suit a solver, whose tolerances are meant for numbers near 1.

A program could be scaled only once its steps are lifted, and their big-M constants need the units first. Each node
far from 1 is counted in a power of two of about its size. That changes no digit of a sum or a product.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from soda_core.expressions.arrays.arrangements import FixedTable, Linear, Running
from soda_core.expressions.core import about, expression
from soda_core.expressions.core.expression import Expression, apply, wrap
from soda_core.expressions.core.operations import COMPARISONS, LOGARITHMS, OPERATIONS
from soda_core.expressions.core.sums import weighted_sum
from soda_core.expressions.graph import Graph, Node, revive
from soda_core.problem.problem import Array, Problem
from soda_core.problem.rewriting import Rewrite
from soda_core.solvers.lowering.sizes import LIKE_UNITS, exponents, log_sizes

# Sizes from 1/32 to 8,192, as powers of two, suit a solver as they are.
_SMALLEST, _LARGEST = -5, 13
# A whole number is left alone up to about a million: in another unit, a solver would not see that it is whole.
_LARGEST_WHOLE = 20
_FARTHEST = 300  # so that a few units multiplied together stay in range
# A model whose numbers and whose controls' bounds are of these sizes needs no other units.
_NUMBERS, _REACHES = (2.0**-10, 2.0**20), (2.0**-5, 2.0**13)


class Rescaled(NamedTuple):
    problem: Problem
    controls: Array  # the original value of 1 of each
    relations: Array
    objective: float


def suits_whole(problem: Problem) -> bool:
    """Whether no element of a deterministic problem needs a lifted variable or a unit of its own."""
    graph, reaches = problem.graph, np.maximum(np.abs(problem.low), np.abs(problem.high))
    return _are_within(reaches, _REACHES) and all(
        _is_smooth(graph, node) and _are_within(_numbers(node), _NUMBERS)
        for node in graph.nodes
        if node.op != "control"
    )


def _are_within(numbers: Any, sizes: tuple[float, float]) -> bool:
    numbers = np.abs(numbers)
    return bool(np.all((numbers == 0) | ((sizes[0] <= numbers) & (numbers <= sizes[1]))))


def _numbers(node: Node) -> Any:
    if isinstance(node.data, FixedTable | Linear):
        return node.data.numbers if isinstance(node.data, FixedTable) else node.data.weights
    return node.data if node.op in ("constant", "weighted_sum") else 0.0


def _is_smooth(graph: Graph, node: Node) -> bool:
    if node.op == "power":  # any other exponent may make an element linear, or undefined at 0
        return graph.nodes[node.args[1]].op == "constant"
    operation = OPERATIONS.get(node.data.by if isinstance(node.data, Running) else node.op)
    if operation is None:
        return node.op in ("constant", "table", "stack", "element", "linear")
    return operation.shape == "smooth" and operation.symbolic is not None and node.op != "atan2"


def as_it_is(problem: Problem) -> Rescaled:
    return Rescaled(problem, np.ones(len(problem.controls)), np.ones(len(problem.relations)), 1.0)


def rescale(problem: Problem) -> Rescaled:
    """The problem has no arrays."""
    graph = problem.graph
    units = _units(problem)
    controls = np.ones(len(problem.controls))
    for node, unit in zip(graph.nodes, units, strict=True):
        if node.op == "control":
            controls[node.data] = unit
    if all(unit == 1 for unit, moving in zip(units, graph.controlled, strict=True) if moving):
        return as_it_is(problem)
    narrowed = tuple(
        control._replace(low=control.low / unit, high=control.high / unit)
        for control, unit in zip(problem.controls, controls.tolist(), strict=True)
    )
    rewrite = Rewrite(replace(problem, controls=narrowed))
    values = rewrite.apply(lambda index, node, args: _in_unit(graph, node, args, units, units[index]))
    relations = np.array([units[slack] for slack in problem.relations])
    return Rescaled(rewrite.finish(values)[0], controls, relations, units[problem.objective])


def _units(problem: Problem) -> list[float]:
    values, units = Rewrite(problem).apply(lambda *_: None), []
    for node, size, value in zip(
        problem.graph.nodes, log_sizes(problem, values).tolist(), values, strict=True
    ):
        counts = about.is_whole(value)
        suits = math.isnan(size) or _SMALLEST <= size <= (_LARGEST_WHOLE if counts else _LARGEST)
        fixed = counts and node.op in ("control", "floor")
        units.append(1.0 if suits or fixed else 2.0 ** round(min(max(size, -_FARTHEST), _FARTHEST)))
    return units


def _in_unit(graph: Graph, node: Node, args: list[Expression], units: list[float], unit: float) -> Expression:
    """The node's value in its unit, from its arguments in theirs."""
    given = [units[arg] for arg in node.args]
    if unit == 1 and given.count(1) == len(given):
        return revive(node, args)
    if node.op == "constant":
        return expression.constant(node.data / unit)
    if node.op == "weighted_sum":
        return weighted_sum([weight * own / unit for weight, own in zip(node.data, given, strict=True)], args)
    if node.op in LIKE_UNITS:
        like = LIKE_UNITS[node.op]
        return revive(
            node, [arg * (given[place] / unit if place in like else 1) for place, arg in enumerate(args)]
        )
    if node.op in COMPARISONS:
        return revive(node, args)
    if node.op in LOGARITHMS:
        return (apply(node.op, args[0]) + math.log(given[0], LOGARITHMS[node.op])) / unit
    if node.op == "atan2":  # only the ratio of its arguments counts
        return revive(node, [arg * (own / max(given)) for arg, own in zip(args, given, strict=True)]) / unit
    if powers := exponents(graph, node):
        excess = sum(power * math.log2(own) for power, own in zip(powers, given, strict=True)) - math.log2(
            unit
        )
        if abs(excess) < _FARTHEST:
            return revive(node, [args[0], wrap(powers[0])] if node.op == "power" else args) * math.exp2(
                excess
            )
    return revive(node, [arg * own for arg, own in zip(args, given, strict=True)]) / unit
