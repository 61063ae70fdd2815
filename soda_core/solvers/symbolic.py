"""A deterministic graph in a solver's own algebra."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import casadi

from soda_core.errors import InputError
from soda_core.expressions.arrays.arrangements import Arrangement
from soda_core.expressions.core.operations import OPERATIONS
from soda_core.expressions.graph import Graph, Node
from soda_core.problem.problem import Array
from soda_core.solvers.vectors import arranged

# The most operations and operands that are written out again at each use.
_MOST_REPEATED = 200
# By these, CasADi builds an operation ten times as fast as by its overloaded operators.
_CODES = {
    "add": casadi.OP_ADD,
    "subtract": casadi.OP_SUB,
    "multiply": casadi.OP_MUL,
    "divide": casadi.OP_DIV,
    "exp": casadi.OP_EXP,
    "log": casadi.OP_LOG,
    "sqrt": casadi.OP_SQRT,
    "negate": casadi.OP_NEG,
}


class Solution(NamedTuple):
    """A solver's answer, under one set of words for all of them."""

    status: Literal["solved", "infeasible", "failed"]
    """`solved`, `infeasible` or `failed`."""
    x: Array
    """The controls."""
    objective: float
    """As minimised."""
    raw_status: str
    """In the solver's own words."""


def translate(
    graph: Graph, variables: Sequence[Any], library: Any, named: Callable[[int, Any], Any] | None = None
) -> list[Any]:
    """`named` is shown each operation's node and form, and may put a variable in its place.

    Only CasADi takes a graph with arrays.
    """
    codes = _CODES if library is casadi else {}

    def visit(index: int, node: Node, args: list[Any]) -> Any:
        if node.op == "constant":
            return node.data
        if node.op == "control":
            return variables[node.data]
        if isinstance(node.data, Arrangement):
            return arranged(node.data, args)
        if node.op in codes and graph.controlled[index]:
            value = (casadi.SX.binary if args[1:] else casadi.SX.unary)(codes[node.op], *args)
        elif form := node.op in OPERATIONS and OPERATIONS[node.op].symbolic:
            value = form(library, *args) if node.data is None else form(library, *args, node.data)
        else:
            raise InputError(f"{node.origin} uses {node.op} on a mean, which solvers have no form for")
        return named(index, value) if named else value

    return graph.fold(visit)


def unwieldy(graph: Graph) -> set[int]:
    """The large, shared parts of a graph. Written out at each use, they can double a formula at every level."""
    uses = Counter(arg for node in graph.nodes for arg in node.args)
    found, sizes = set(), [1] * len(graph.nodes)
    for index, node in enumerate(graph.nodes):
        size = 1 + sum(sizes[arg] for arg in node.args)
        if size > _MOST_REPEATED and uses[index] > 1 and graph.controlled[index]:
            found.add(index)
        elif graph.controlled[index]:
            sizes[index] = size
    return found


def is_linear(graph: Graph, kinks_allowed: bool = False) -> bool:
    return all(is_linear_node(graph, node, kinks_allowed) for node in graph.nodes)


def is_linear_node(graph: Graph, node: Node, kinks_allowed: bool = False) -> bool:
    varying = [graph.controlled[arg] for arg in node.args]
    match node.op:
        case "multiply":
            return not all(varying)
        case "divide":
            return not varying[1]
        case "blend":
            return kinks_allowed or not (varying[0] and any(varying[1:]))
        case "min" | "max":
            return kinks_allowed
        case "running":
            return bool(node.data.by == "add")
        case "stack" | "element" | "linear":
            return True
    return node.op in ("add", "subtract", "negate", "weighted_sum") or not any(varying)
