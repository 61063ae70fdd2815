"""Arrays as CasADi's vectors, through which Ipopt and HiGHS get them whole."""

from collections.abc import Sequence
from typing import Any

import casadi
import numpy as np
import scipy

from soda_core.expressions.arrays.arrangements import Arrangement, Element, FixedTable, Linear, Running, Stack
from soda_core.expressions.core.operations import OPERATIONS
from soda_core.expressions.graph import Graph, Node
from soda_core.problem.problem import Problem

# A model whose numbers and whose controls' bounds are of these sizes needs no other units.
_NUMBERS, _REACHES = (2.0**-10, 2.0**20), (2.0**-5, 2.0**13)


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


def arranged(data: Arrangement, args: Sequence[Any]) -> Any:
    match data:
        case FixedTable():
            return casadi.DM(data.numbers)
        case Stack():
            return casadi.vertcat(*args)
        case Element():
            return args[0][data.position]
        case Linear():
            matrix = scipy.sparse.csc_matrix(
                (data.weights, (data.rows, data.columns)), (data.size, data.width)
            )
            return casadi.densify(casadi.mtimes(casadi.DM(matrix), args[0]))
    assert isinstance(data, Running)
    form, results = OPERATIONS[data.by].symbolic, casadi.vertsplit(args[0], data.lanes)
    assert form is not None
    for step in range(1, data.steps):
        results[step] = form(casadi, results[step - 1], results[step])
    return casadi.vertcat(*results)


def most_variables(vector: Any, variables: Any) -> int:
    """In any one element."""
    pattern = casadi.jacobian_sparsity(casadi.SX(vector), variables)
    return int(np.bincount(np.array(pattern.row(), dtype=int), minlength=1).max())
