"""Exact probabilities, for constraints whose draws have few outcomes.

A sample can never prove that a plan holds with exactly the probability required, as it does on nine rows of ten.
Where the draws divide into N equally likely outcomes, every one of them is tried instead.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from soda_core.expressions.core.operations import AS_FIRST, COMPARISONS
from soda_core.expressions.graph import Graph, Node
from soda_core.problem.problem import Array, Problem, effort_of
from soda_core.solvers.forms.laws import Cone

_MOST_OUTCOMES = 200_000
# For all constraints together, in the unit of `Problem.work`: about a fifth of a second.
_WORK, _NODE_WORK = 4e8, 10_000
# How far a share may be from a fraction, by rounding alone.
_ROUNDING = 1e-12
_CUTS = (*COMPARISONS, "pick", "pick_by_weight", "binomial")

# For each source of noise, by node, the equally likely cells in which a value is constant. None if it varies in them.
_Cells: TypeAlias = dict[int, int] | None

_found: WeakKeyDictionary[Problem, dict[int, dict[int, int]]] = WeakKeyDictionary()


def outcomes(problem: Problem) -> dict[int, int]:
    """For each chance constraint that is enumerated, by position, the number of its outcomes."""
    return {row: math.prod(cells.values()) for row, cells in _enumerated(problem).items()}


def between_steps(problem: Problem) -> Problem:
    """A problem with the same feasible plans, whose probabilities are those for a search to aim at.

    With N outcomes, whatever passes (k − 1)/N reaches k/N. Halfway, a sample tells the two apart best.
    """
    chances = list(problem.chances)
    for row, count in outcomes(problem).items():
        halfway = (needed(count, problem.probabilities[row]) - 0.5) / count
        chances[row] = chances[row]._replace(probability=halfway)
    return replace(problem, chances=tuple(chances)) if _enumerated(problem) else problem


def needed(count: int, probability: float) -> int:
    """Of so many equally likely outcomes, the fewest that make up the probability."""
    return int(np.searchsorted(np.arange(count + 1) / count, probability))


def grids(problem: Problem, row: int) -> dict[int, Array]:
    """For an enumerated constraint of a problem without arrays, each source's value in each outcome."""
    cells, nodes = _enumerated(problem)[row], problem.graph.nodes
    found = np.meshgrid(*(_middles(nodes[source], count) for source, count in cells.items()))
    return {source: grid.ravel() for source, grid in zip(cells, found, strict=True)}


def exact_probabilities(problem: Problem, x: Array) -> dict[int, float]:
    """For each chance constraint that is enumerated, by position, the share of its outcomes in which it holds."""
    if not (counts := outcomes(problem)):
        return {}
    problem = problem.unrolled
    found, fixed = {}, problem.searched.fixed_values(x)
    for row, count in counts.items():
        slacks, holds = problem.chances[row].slacks, np.ones(count, dtype=bool)
        values = Cone(problem.graph, *slacks).values(fixed, grids(problem, row))
        for slack in slacks:
            holds &= np.isfinite(values[slack]) & (values[slack] >= 0)
        found[row] = int(holds.sum()) / count
    return found


def _middles(source: Node, count: int) -> Array:
    shares = (np.arange(count) + 0.5) / count
    return special.ndtri(shares) if source.data.kind == "normal" else shares


def _sampled_args(node: Node) -> tuple[int, ...]:
    return node.args[:1] if node.op in AS_FIRST else node.args


def _enumerated(problem: Problem) -> dict[int, dict[int, int]]:
    if problem not in _found:
        is_possible = problem.rules.enumerates and _has_steps(problem.searched)
        _found[problem] = dict(_affordable(problem.unrolled)) if is_possible else {}
    return _found[problem]


def _has_steps(graph: Graph) -> bool:
    """Whether any step could cut a source of noise into cells."""
    return any(random and node.op in _CUTS for node, random in zip(graph.nodes, graph.random, strict=True))


def _affordable(problem: Problem) -> Iterator[tuple[int, dict[int, int]]]:
    graph, work = problem.searched, 0
    cells: list[_Cells] = []
    for node, is_random in zip(graph.nodes, graph.random, strict=True):
        cells.append(_cells(node, graph.nodes, cells) if is_random else {})
    for row, chance in enumerate(problem.chances):
        if chance.probability is None or not (joint := _joined(cells[slack] for slack in chance.slacks)):
            continue
        count, cone = math.prod(joint.values()), Cone(graph, *chance.slacks).steps
        work += sum(_NODE_WORK + count * effort_of(graph.nodes[index]) for index in cone)
        if work > _WORK:
            return
        if count > 1:
            yield row, joint


def _joined(parts: Iterable[_Cells]) -> _Cells:
    joint: dict[int, int] = {}
    for part in parts:
        if part is None:
            return None
        joint |= {source: math.lcm(count, joint.get(source, 1)) for source, count in part.items()}
        if math.prod(joint.values()) > _MOST_OUTCOMES:
            return None
    return joint


def _cells(node: Node, nodes: Sequence[Node], known: list[_Cells]) -> _Cells:
    if node.op == "noise":
        return None
    if node.op in COMPARISONS and (cut := _cut(node.args[0], nodes)):
        return _divided(cut[0], [cut[1]])
    source, *others = (nodes[arg] for arg in node.args)
    match node.op, source.data.kind if source.op == "noise" else None:
        case "pick", "uniform":
            return _joined([{node.args[0]: len(node.data)}])
        case "pick_by_weight", "uniform":
            return _divided(node.args[0], node.data)
        case "binomial", "normal" if all(other.op == "constant" for other in others):
            trials, one = int(others[0].data), _divided(node.args[0], [others[1].data])
            return _joined([{node.args[0]: one[node.args[0]] ** min(trials, 64)}]) if one else None
    return _joined(known[arg] for arg in _sampled_args(node))


def _cut(index: int, nodes: Sequence[Node]) -> tuple[int, float] | None:
    """For a source of noise plus a constant: that source, and the chance that the sum is below 0."""
    node, edge = nodes[index], 0.0
    if node.op in ("add", "subtract") and nodes[node.args[1]].op == "constant":
        index, edge = node.args[0], nodes[node.args[1]].data * (-1 if node.op == "add" else 1)
    if nodes[index].op != "noise" or nodes[index].data.kind not in ("normal", "uniform"):
        return None
    return index, float(special.ndtr(edge)) if nodes[index].data.kind == "normal" else edge


def _divided(source: int, shares: Iterable[float]) -> _Cells:
    """Cells with a border at each of the shares, if all of those are simple fractions."""
    count = 1
    for share in shares:
        if not 0 <= share <= 1 + _ROUNDING:
            return None
        fraction = Fraction(share).limit_denominator(_MOST_OUTCOMES)
        count = math.lcm(count, fraction.denominator)
        if count > _MOST_OUTCOMES or not math.isclose(fraction, share, rel_tol=_ROUNDING):
            return None
    return {source: count}
