"""A system of deterministic requirements that has a solution whenever the problem has a feasible plan.

Take, for one constraint, a box of draws that has a probability above 1 − α. A plan that holds with
probability α must hold for some draws in that box. So each constraint gets draws of its own to choose there.
"""

from functools import reduce
from typing import NamedTuple

from soda_core.expressions.analysis.reach import TAIL, between_levels
from soda_core.expressions.core.expression import Noise
from soda_core.expressions.core.intervals import ANYTHING, Interval
from soda_core.expressions.core.operations import AS_FIRST, OPERATIONS
from soda_core.expressions.graph import Graph, Node
from soda_core.problem.problem import Chance, Limit, Problem
from soda_core.solvers.lowering.directions import DOWN, UP, spread
from soda_core.solvers.proofs.ranges import Box, enclose

# A box has this much more probability than it needs, against error in the quantile functions.
_SPARE = 1.01


class Requirement(NamedTuple):
    slack: int
    constraint: Limit | Chance


class Relaxation:
    """Constraints are taken in order until there are `most_nodes`. To leave the rest out only relaxes more."""

    def __init__(self, problem: Problem, most_nodes: int) -> None:
        self._problem = problem = problem.unrolled
        self.nodes: list[Node] = []
        self.whole: list[bool] = []
        self.requirements: list[Requirement] = []
        self._shared: dict[int, int] = {}
        self._shares: dict[int, float] = {}  # for each draw, the probability that its range must have
        for limit in problem.limits:
            self._require(limit, [limit.slack])
        for chance in problem.chances:
            if len(self.nodes) < most_nodes:
                self._require_sometimes(chance)
        self.box = self._first_box()

    def _require(self, constraint: Limit | Chance, slacks: list[int]) -> None:
        graph, own = self._problem.graph, dict[int, int]()

        def place(index: int) -> int | None:
            return (own if graph.random[index] else self._shared).get(index)

        pending = list(slacks)
        while pending:
            index = pending[-1]
            node = graph.nodes[index]
            args = node.args[:1] if node.op in AS_FIRST else node.args
            if missing := [arg for arg in args if place(arg) is None]:
                pending += missing
            elif place(pending.pop()) is None:
                copies = tuple(copy for arg in args if (copy := place(arg)) is not None)
                (own if graph.random[index] else self._shared)[index] = self._copy(node, copies)
        self.requirements += [
            Requirement(own[slack] if slack in own else self._shared[slack], constraint) for slack in slacks
        ]

    def _require_sometimes(self, chance: Chance) -> None:
        first = len(self.nodes)
        self._require(chance, list(chance.slacks))
        draws = [index for index in range(first, len(self.nodes)) if self.nodes[index].op == "noise"]
        # A mean that is at least 0 says only that some draws, anywhere, give that much.
        failing = 1 - (chance.probability or 0.0)
        self._shares |= dict.fromkeys(draws, (_SPARE * failing) ** (1 / max(len(draws), 1)))

    def _copy(self, node: Node, args: tuple[int, ...]) -> int:
        if node.op in AS_FIRST:
            return args[0]

        def made(op: str, *parts: int, data: float | None = None) -> int:
            return self._add(Node(op, parts, data, node.origin))

        if node.may_tie:  # a computed range is widened by more than a tie forgives, and a given one is not
            args = tuple(arg if self.nodes[arg].args else made("negate", made("negate", arg)) for arg in args)
        if node.op != "weighted_sum":
            return self._add(node._replace(args=args))

        def term(weight: float, arg: int) -> int:
            if abs(weight) == 1:  # a limit's allowance counts the terms inside these
                return arg if weight == 1 else made("negate", arg)
            return made("multiply", made("constant", data=weight), arg)

        return reduce(lambda a, b: made("add", a, b), map(term, node.data, args))

    def _add(self, node: Node) -> int:
        if node.op == "control":
            whole = self._problem.controls[node.data].integer
        elif node.op == "constant":
            whole = float(node.data).is_integer()
        else:
            rule = OPERATIONS[node.op].whole if node.args else "never"
            carriers = node.args[:1] if rule == "first" else node.args
            whole = rule == "always" or (rule != "never" and all(self.whole[arg] for arg in carriers))
        self.nodes.append(node)
        self.whole.append(whole)
        return len(self.nodes) - 1

    def _first_box(self) -> Box:
        """Any range with enough probability would be sound; the one on the unfavourable side proves most."""
        pushes = [(slack, UP) for slack, _ in self.requirements]
        pressure = spread(Graph(self.nodes), self._box([0] * len(self.nodes)), pushes)
        return self._box(pressure)

    def _box(self, pressure: list[int]) -> Box:
        box: Box = []
        for index, node in enumerate(self.nodes):
            match node.op:
                case "constant":
                    box.append((node.data, node.data) if node.data == node.data else ANYTHING)
                case "control":
                    control = self._problem.controls[node.data]
                    box.append((control.low, control.high))
                case "noise":
                    box.append(_range_of(node.data, self._shares[index], pressure[index]))
                case _:
                    box.append(enclose(node, [box[arg] for arg in node.args], self.whole[index]))
        return box


def _range_of(source: Noise, probability: float, pressure: int) -> Interval:
    """A range with this probability, on the unfavourable side if there is one, and without the far tails."""
    outside = 1 - probability - TAIL
    below = {UP: TAIL, DOWN: outside - TAIL}.get(pressure, outside / 2)
    return between_levels(source, *((below, 1 - outside + below) if outside > 2 * TAIL else (0.0, 1.0)))
