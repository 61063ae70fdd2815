"""Values that only rise, or only fall, with one source of noise. Their quantiles are those of the source."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from soda_core.expressions.core.operations import AS_FIRST, OPERATIONS
from soda_core.expressions.graph import Graph
from soda_core.problem.problem import Array
from soda_core.simulation.streams import variates
from soda_core.solvers.lowering.algebra import UnsuitedError

# A normal score past which a probability is 1 to within rounding.
FAR = 8.0
_ENDS = np.array([-FAR, FAR])
# Finding a score: where to look first, how finely, and then in what shares of the bracket. A draw's quantiles are
# slow to work out, so a smooth slack is tried only about the place where a straight line would cross 0.
_GRID, _RESOLUTION = np.linspace(-FAR, FAR, 17), 2e-15
_EVEN = np.linspace(0.0, 1.0, 129)
_AROUND = np.outer([-1.0, 1.0], 2.0 ** -np.array([3, 6, 11, 20, 36])).ravel()

# The operations that never fall as one of their arguments rises, each with that argument's position.
RISING = {
    **dict.fromkeys((*AS_FIRST, "lenient", "exp", "log", "log10", "log2", "sqrt", "tanh", "floor"), 0),
    **dict.fromkeys(("positive", "nonnegative", "normal_cdf", "normal_quantile", "truncated_quantile"), 0),
    **dict.fromkeys(("poisson", "binomial", "negative_binomial", "pick_by_weight", "guard"), 0),
    "gamma_quantile": 1,
    "student_quantile": 1,
    "beta_quantile": 2,
}


class Cone:
    """The steps by which draws reach some nodes, to be taken as a simulation takes them."""

    def __init__(self, graph: Graph, *outputs: int) -> None:
        self.nodes, self.outputs = graph.nodes, outputs
        pending = [output for output in outputs if graph.random[output]]
        seen = set(pending)
        while pending:
            fresh = {arg for arg in self.args(pending.pop()) if graph.random[arg]} - seen
            seen |= fresh
            pending += fresh
        self.steps = sorted(seen)
        self.sources = [index for index in self.steps if self.nodes[index].op == "noise"]
        self.is_discrete = any(
            self.nodes[index].op in OPERATIONS and OPERATIONS[self.nodes[index].op].shape == "step"
            for index in self.steps
        )

    def args(self, index: int) -> tuple[int, ...]:
        node = self.nodes[index]
        return node.args[:1] if node.op in AS_FIRST else node.args

    @np.errstate(all="ignore")
    def values(self, fixed: Sequence[Any], given: Mapping[int, Array]) -> dict[int, Array]:
        """`fixed` has what no draw reaches, and `given` the sources' values."""
        values = {output: fixed[output] for output in self.outputs} | dict(given)
        for index in self.steps:
            if args := [values.get(arg, fixed[arg]) for arg in self.args(index)]:
                node = self.nodes[index]
                values[index] = args[0] if node.op in AS_FIRST else node.compute(*args)
        return values

    def at(self, fixed: Sequence[Any], scores: Array) -> Array:
        """The first node's value, with every source at the same scores."""
        given = {source: variates(self.nodes[source].data, scores) for source in self.sources}
        return np.broadcast_to(self.values(fixed, given)[self.outputs[0]], scores.shape)


class Law:
    """The distribution of a node that no control reaches, as a rising function of a normal score."""

    def __init__(self, graph: Graph, index: int, fixed: Sequence[Any]) -> None:
        self._cone, self._fixed = Cone(graph, index), fixed
        if graph.controlled[index] or len(self._cone.sources) != 1:
            raise UnsuitedError
        self.is_discrete = self._cone.is_discrete
        self.direction = self._direction()
        """1 if it rises with its source, and -1 if it falls."""

    def at(self, scores: Array) -> Array:
        return self._cone.at(self._fixed, self.direction * np.clip(scores, -FAR, FAR))

    def _direction(self) -> int:
        cone, (source,) = self._cone, self._cone.sources
        ends = cone.values(self._fixed, {source: variates(cone.nodes[source].data, _ENDS)})
        if not all(np.isfinite(values).all() for values in ends.values()):
            raise UnsuitedError
        directions = {source: 1}
        for index in cone.steps:
            if index != source:
                args = cone.args(index)
                values = [ends.get(arg, self._fixed[arg]) for arg in args]
                signs = {
                    directions[arg] * _slope_sign(cone.nodes[index].op, cone.nodes[index].data, place, values)
                    for place, arg in enumerate(args)
                    if arg in directions
                }
                if len(signs) > 1:
                    raise UnsuitedError
                directions[index] = signs.pop()
        return directions[cone.outputs[0]]


def _slope_sign(op: str, data: Any, place: int, args: Sequence[Any]) -> int:
    """How an operation moves with one argument. Each argument is monotone, so its two ends bound it."""
    if op in ("add", "min", "max") or RISING.get(op) == place:
        return 1
    match op:
        case "subtract":
            return -1 if place else 1
        case "negate" | "not":
            return -1
        case "multiply":
            return _sign(args[1 - place])
        case "divide" if np.all(args[1] != 0):
            return -_sign(args[0]) * abs(_sign(args[1])) if place else _sign(args[1])
        case "square":
            return _sign(args[0])
        case "power" if np.all(args[0] > 0):
            return _sign(args[0] - 1) if place else _sign(args[1])
        case "pick" | "lookup":
            return _sign(np.diff(data))
    raise UnsuitedError


def _sign(values: Any) -> int:
    if np.all(values >= 0) or np.all(values <= 0):
        return 1 if np.all(values >= 0) else -1
    raise UnsuitedError


def last_score(slack: Callable[[Array], Array], is_discrete: bool) -> float:
    """The highest score at which a slack that only falls is at least 0; -inf if there is none."""
    scores = _GRID
    values = slack(scores)
    if not values[0] >= 0:
        return -np.inf
    while not (holds := values >= 0).all():
        failed = int(holds.argmin())
        low, high = scores[failed - 1 : failed + 1].tolist()
        if high - low <= _RESOLUTION:
            return float(low)
        above, below = values[failed - 1 : failed + 1].tolist()
        crossing = above / (above - below)
        shares = (
            _EVEN if is_discrete or not 0 <= crossing <= 1 else np.append(crossing + _AROUND, _EVEN[32::32])
        )
        inner = np.unique(low + (high - low) * shares)
        inner = inner[(low < inner) & (inner < high)]
        scores = np.concatenate([[low], inner, [high]])
        values = np.concatenate([[above], slack(inner), [below]])
    return FAR
