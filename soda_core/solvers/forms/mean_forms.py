"""The mean of a value in closed form: of sums of draws, of products of independent ones, and of squares."""

import math

from soda_core.expressions.core.expression import Noise
from soda_core.expressions.core.operations import AS_FIRST
from soda_core.solvers.forms.draw_sums import SUMS, Forms, draws
from soda_core.solvers.forms.stated_means import has_stated_mean, listed_outcomes
from soda_core.solvers.lowering.algebra import Linear, UnsuitedError, combined, constant, product


def mean_of(forms: Forms, output: int) -> Linear:
    known, pending = dict[int, Linear](), [output]
    while pending:
        if (last := pending[-1]) in known:
            pending.pop()
        elif missing := [part for part in _parts(forms, last) if part not in known]:
            pending += missing
        else:
            known[last] = _mean(forms, last, known)
            forms.charge(len(known[last]))
    return known[output]


def _parts(forms: Forms, index: int) -> list[int]:
    """The nodes whose means give this one's."""
    node = forms.graph.nodes[index]
    if not forms.graph.random[index] or node.op == "noise":
        return []
    if node.op in SUMS:
        return list(forms.summands(index))
    if node.op == "draw":
        return [node.args[1 if has_stated_mean(forms, node) else 0]]
    if listed_outcomes(forms, index):
        return []
    if node.op in AS_FIRST or node.op == "square":
        return [node.args[0]]
    if forms.scales(node):
        return [forms.factors(node)[0]]
    if node.op == "multiply":
        return list(node.args)
    raise UnsuitedError


def _mean(forms: Forms, index: int, known: dict[int, Linear]) -> Linear:
    node, parts = forms.graph.nodes[index], _parts(forms, index)
    if not forms.graph.random[index]:
        return forms.sure(index)
    if node.op == "noise":
        return constant(_moments(node.data)[0])
    if not parts and (listed := listed_outcomes(forms, index)):
        return constant(math.fsum(listed[0] * listed[1]))
    if node.op in SUMS:
        return combined(*((weight, known[part]) for part, weight in forms.summands(index).items()))
    if forms.scales(node):
        return product(known[parts[0]], forms.factors(node)[1])
    if node.op in AS_FIRST:
        return known[parts[0]]
    first, second = known[parts[0]], known[parts[-1]]
    if node.op == "multiply" and not forms.sources(parts[:1]) & forms.sources(parts[1:]):
        return product(first, second)
    return combined((1.0, product(first, second)), (1.0, _covariance(forms, parts[0], parts[-1])))


def _covariance(forms: Forms, first: int, second: int) -> Linear:
    """Of two sums of sources of noise."""
    one, other, nodes = forms.of(first), forms.of(second), forms.graph.nodes
    if any(nodes[draw].op != "noise" for draw in (*draws(one), *draws(other))):
        raise UnsuitedError
    shared = [draw for draw in draws(one) if draw in other]
    forms.charge(20 * len(shared))
    return combined(*((_moments(nodes[draw].data)[1], product(one[draw], other[draw])) for draw in shared))


def _moments(source: Noise) -> tuple[float, float]:
    """Its mean and its variance."""
    match source.kind, source.shape:
        case "normal", _:
            return 0.0, 1.0
        case "uniform", _:
            return 1 / 2, 1 / 12
        case "gamma", (shape,):
            return shape, shape
        case "beta", (a, b):
            return a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))
    raise UnsuitedError
