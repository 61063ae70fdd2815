"""A solver needs every formula to be defined, even where the model has no use for its value."""

from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, apply
from soda_core.expressions.core.operations import LOGARITHMS
from soda_core.expressions.graph import Node, revive
from soda_core.problem.problem import Problem
from soda_core.problem.rewriting import Rewrite

# The least number whose logarithm SCIP takes, with some room.
_NEARLY_ZERO = 1e-8
# Operations that always need their first argument, but the others only sometimes.
_CHOICES = ("where", "and", "or")


def with_branches_defined(problem: Problem) -> Problem:
    """In `x <= 1 or sqrt(x - 2) >= 1`, the root must not rule out x = 0. So it gets a floor under its argument."""
    graph = problem.searched
    needed = {problem.objective, *problem.relations, *(limit.slack for limit in problem.limits)}
    for index, node in reversed(list(enumerate(graph.nodes))):
        if index in needed:
            needed.update(node.args[:1] if node.op in _CHOICES else node.args)
    optional = {
        index
        for index, node in enumerate(graph.nodes)
        if node.op in ("sqrt", "power", *LOGARITHMS) and index not in needed and not graph.random[index]
    }

    def rule(index: int, node: Node, args: list[Expression]) -> Expression | None:
        if index not in optional or (node.op == "power" and about.is_whole(args[1])):
            return None
        low, high = about.bounds(args[0])
        if not (low < 0 or (low == 0 and node.op in LOGARITHMS)) or high <= 0:
            return None
        return revive(node, [apply("max", args[0], _NEARLY_ZERO * min(high, 1.0)), *args[1:]])

    if not optional:
        return problem
    rewrite = Rewrite(problem)
    return rewrite.finish(rewrite.apply(rule))[0]


def without_powers_of_zero(problem: Problem) -> Problem:
    """Solvers take a varying exponent through the logarithm of the base, which 0 does not have."""

    def rule(_: int, node: Node, args: list[Expression]) -> Expression | None:
        if node.op != "power" or about.is_constant(args[1]) or about.bounds(args[0])[0] != 0:
            return None
        return args[1] == 0 if about.is_constant(args[0]) else (args[0] + _NEARLY_ZERO) ** args[1]

    nodes = problem.graph.nodes
    if not any(node.op == "power" and nodes[node.args[1]].op != "constant" for node in nodes):
        return problem
    rewrite = Rewrite(problem)
    return rewrite.finish(rewrite.apply(rule))[0]
