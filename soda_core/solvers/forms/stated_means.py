"""When the mean that a draw states may be taken for its true one. Elsewhere it is only a guess for a search."""

import numpy as np

from soda_core.expressions.core.operations import AS_FIRST, TESTS, WITH_TABLES
from soda_core.expressions.distributions.repeats import OF_MANY
from soda_core.expressions.graph import Node
from soda_core.problem.problem import Array
from soda_core.solvers.forms.draw_sums import SUMS, Forms

# What distributions are written in. Rounding down is not here: a stated mean leaves it out.
PLAIN = frozenset(
    {"constant", "control", "noise", "guard", "lenient", "where"}
    | {"multiply", "divide", "power", "square", "sqrt"}
    | {"exp", "log", "log10", "log2", "sin", "cos", "tan", "tanh", "atan2", "min", "max"}
    | {"normal_cdf", "poisson", "binomial", "negative_binomial", "truncated_mean"}
    | {f"{law}_quantile" for law in ("normal", "truncated", "gamma", "beta", "student")}
    | {*SUMS, *TESTS, *WITH_TABLES, *AS_FIRST}
)


def has_stated_mean(forms: Forms, draw: Node) -> bool:
    """A distribution states its mean given its parameters, and a `repeat` given its count. That needs:

    - only plain operations between the draw and the draws in its parameters;
    - a variate of its own, unless it is a `repeat`, whose terms are draws themselves;
    - that no source of that variate reaches a parameter, as it does where the two are correlated.
    """
    nodes, pending, seen = forms.graph.nodes, [draw.args[0]], {draw.args[0]}
    own, inner = set[int](), list[int]()
    while pending:
        node = nodes[index := pending.pop()]
        if node.op not in PLAIN:
            return False
        if node.op == "draw":
            inner.append(index)
        elif node.op == "noise":
            own.add(index)
        else:
            fresh = set(node.args) - seen
            seen |= fresh
            pending += fresh
    forms.charge(len(seen))
    return bool(own or draw.data == OF_MANY) and own.isdisjoint(forms.sources(inner))


def listed_outcomes(forms: Forms, index: int) -> tuple[Array, Array] | None:
    """The values and their chances, for a pick from a table, or a table that is read at one."""
    node = forms.graph.nodes[index]
    if node.op == "draw":
        return listed_outcomes(forms, node.args[0])
    if node.op == "pick":
        return np.array(node.data), np.full(len(node.data), 1 / len(node.data))
    if node.op == "pick_by_weight":
        return np.arange(len(node.data), dtype=float), np.diff(node.data, prepend=0.0)
    if node.op == "lookup" and (positions := listed_outcomes(forms, node.args[0])):
        return node.compute(positions[0]), positions[1]
    return None
