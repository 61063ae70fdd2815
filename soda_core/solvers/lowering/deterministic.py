"""A problem with no draws, and with its steps lifted, as a program. Arrays are taken as they are."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from soda_core.errors import InputError
from soda_core.expressions.analysis.linearity import is_linear
from soda_core.expressions.arrays import arrangements
from soda_core.expressions.core.operations import OPERATIONS
from soda_core.expressions.graph import Node
from soda_core.problem.problem import Problem
from soda_core.solvers.lowering.algebra import Linear, add_to, combined, constant, number, term
from soda_core.solvers.lowering.program import Program, Row

Elements = list[Linear]  # one for a single number

_SUMS = ("add", "subtract", "negate", "weighted_sum")
# In a program that is not linear, a longer sum is not copied into each of its users.
_LONGEST_COPIED = 12


def as_program(problem: Problem) -> Program:
    """Its rows are the relations' slacks and then the limits', and its variables are the controls."""
    values, program = problem.searched.fold(_Reader(problem).visit), Program(problem)
    program.cost = values[problem.objective][0]
    program.rows += [Row(values[slack][0]) for slack in problem.relations]
    program.rows += [Row(values[limit.slack][0], limit.equality) for limit in problem.limits]
    return program


class _Reader:
    def __init__(self, problem: Problem) -> None:
        self._graph = graph = problem.searched
        self._fixed, self._is_linear = graph.fixed_values(problem.low), is_linear(graph)
        self._uses = Counter([*problem.outputs, *(arg for node in graph.nodes for arg in node.args)])

    def visit(self, index: int, node: Node, args: list[Elements]) -> Elements:
        if not self._graph.controlled[index]:
            return [constant(value) for value in np.ravel(self._fixed[index]).tolist()]
        if node.op == "control":
            return [{node.data: 1.0}]
        if isinstance(node.data, arrangements.Arrangement):
            found = self._arranged(node, args)
        else:
            size = node.size or 1
            rows = zip(*(arg if len(arg) == size else arg * size for arg in args), strict=True)
            if node.op in _SUMS:
                largest = self._added_to(node, args)
                found = [_sum(node, row, largest) for row in rows]
            else:
                found = [_operation(node, node.op, row) for row in rows]
        is_shared = self._uses[index] > 1 or node.op == "element" or bool(node.size)
        return list(map(self._kept_whole, found)) if is_shared else found

    def _added_to(self, node: Node, args: list[Elements]) -> int | None:
        """A sum that nothing else uses may be added to in place, so that a long one is not copied at each step."""
        places = [
            place
            for place, (arg, slope) in enumerate(zip(node.args, node.slopes, strict=True))
            if slope == 1 and self._uses[arg] == 1 and self._graph.nodes[arg].op in _SUMS
        ]
        return None if node.size else max(places, key=lambda place: len(args[place][0]), default=None)

    def _kept_whole(self, linear: Linear) -> Linear:
        """To a solver, `lenient` is its argument."""
        if self._is_linear or len(linear) <= _LONGEST_COPIED:
            return linear
        return term("lenient", [linear], deepest=math.inf)

    def _arranged(self, node: Node, args: list[Elements]) -> Elements:
        match data := node.data:
            case arrangements.Stack():
                return [each for arg in args for each in arg]
            case arrangements.Element():
                return [args[0][data.position]]
            case arrangements.Linear():
                parts = [args[0][column] for column in data.columns.tolist()]
                entries = list(zip(data.weights.tolist(), parts, strict=True))
                return [combined(*entries[start:end]) for start, end in pairwise(data.starts.tolist())]
            case arrangements.Running():
                found = list(args[0])
                for place in range(data.lanes, len(found)):
                    pair = found[place - data.lanes], found[place]
                    found[place] = self._kept_whole(_operation(node, data.by, pair))
                return found
        raise _no_form(node)


def _sum(node: Node, args: Sequence[Linear], in_place: int | None) -> Linear:
    total: Linear = {} if in_place is None else args[in_place]
    for place, (weight, arg) in enumerate(zip(node.slopes, args, strict=True)):
        if place != in_place and not callable(weight):
            add_to(total, weight, arg)
    return total


def _operation(node: Node, op: str, args: Sequence[Linear]) -> Linear:
    match op, *map(number, args):
        case "add", _, _:
            return combined((1.0, args[0]), (1.0, args[1]))
        case "multiply", float(factor), _:
            return combined((factor, args[1]))
        case "multiply", _, float(factor):
            return combined((factor, args[0]))
        case "divide", _, float(divisor) if divisor:
            return combined((1 / divisor, args[0]))
        case "blend", weight, yes, no if weight is not None or None not in (yes, no):
            change = combined((1.0, args[1]), (-1.0, args[2]))
            return combined((1.0, args[2]), (1.0, _operation(node, "multiply", (args[0], change))))
    if op not in OPERATIONS or OPERATIONS[op].symbolic is None:
        raise _no_form(node)
    if all(number(arg) is not None for arg in args):
        with np.errstate(all="ignore"):
            return constant(float(OPERATIONS[op].value(*np.array(list(map(number, args))))))
    return term(op, args, deepest=math.inf)


def _no_form(node: Node) -> InputError:
    return InputError(f"{node.origin} uses {node.op} on a mean, which solvers have no form for")
