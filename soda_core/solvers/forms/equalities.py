"""An equality with a continuous draw holds with probability 0."""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from soda_core.expressions.graph import Graph
from soda_core.problem.problem import Problem
from soda_core.solvers.forms.draw_sums import SUMS, Forms, draws
from soda_core.solvers.forms.laws import Cone, Law
from soda_core.solvers.lowering.algebra import UnsuitedError, number

# A function of one variate that is made of these alone is flat nowhere, unless it is flat everywhere.
_ANALYTIC = frozenset({"noise", "draw", "guard", "multiply", "divide", "exp", "log", "sqrt", "power", *SUMS})
# A draw must scatter by this share of its size, or rounding could make the two sides equal.
_LEAST_SCATTER = 1e-6


def never_holds(problem: Problem) -> str | None:
    """Why some chance constraint fails with any plan, if it is for this reason."""
    for position, chance in enumerate(problem.chances):
        for place, pair in enumerate(pairwise(chance.slacks) if chance.probability else ()):
            if _are_opposite(problem.graph, *pair):
                with suppress(UnsuitedError):
                    if _is_continuous(
                        Forms(problem.unrolled), problem.unrolled.chances[position].slacks[place]
                    ):
                        return (
                            f"'{chance.name}' asks for equality with a continuous draw, which has probability 0."
                            " Use >= or <=, or allow a range"
                        )
    return None


def _are_opposite(graph: Graph, first: int, second: int) -> bool:
    one, other = graph.nodes[first], graph.nodes[second]
    is_swapped = one.op == other.op == "subtract" and one.args == other.args[::-1]
    return is_swapped or (other.op == "negate" and other.args == (first,))


def _is_continuous(forms: Forms, slack: int) -> bool:
    """It has a part with a fixed weight, no atoms, and a source that no other part has."""
    form, graph = forms.of(slack), forms.graph
    for draw in draws(form):
        others = (other for other in draws(form) if other != draw)
        is_analytic = all(graph.nodes[step].op in _ANALYTIC for step in Cone(graph, draw).steps)
        if (
            (weight := number(form[draw]))
            and is_analytic
            and forms.sources([draw]).isdisjoint(forms.sources(others))
        ):
            with suppress(UnsuitedError):
                low, high = weight * Law(graph, draw, forms.constants).at(np.array([-1.0, 1.0]))
                size = max(abs(low), abs(high), abs(form.get(None, {}).get(None, 0.0)))
                if abs(high - low) > _LEAST_SCATTER * size:
                    return True
    return False
