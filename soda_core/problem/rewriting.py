"""Making one problem from another, node by node."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from soda_core.expressions.core import about, expression
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.graph import Graph, Node
from soda_core.problem.problem import Control, Limit, Problem

Rule = Callable[[int, Node, list[Expression]], Expression | None]


class Rewrite:
    """A new problem under construction. Its first controls are the old one's, so a solution maps back."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.controls = list(problem.controls)
        self.limits: list[tuple[str, Expression, bool]] = []

    def add_control(self, control: Control) -> Expression:
        self.controls.append(control)
        return expression.control(len(self.controls) - 1, control.low, control.high, control.integer)

    def apply(self, rule: Rule) -> list[Expression]:
        return self.problem.searched.rewrite(self.problem.control_expressions(), rule)

    def finish(
        self,
        values: Sequence[Expression],
        slacks: Sequence[Sequence[Expression]] | None = None,
        extra: Sequence[Expression] = (),
    ) -> tuple[Problem, list[int]]:
        """The new problem, and the nodes of the extra expressions. `slacks` replaces the chances' own."""
        old = self.problem
        limits = [(limit.name, values[limit.slack], limit.equality) for limit in old.limits] + self.limits
        if slacks is None:
            slacks = [[values[slack] for slack in chance.slacks] for chance in old.chances]
        outputs = [
            values[old.objective],
            *(slack for _, slack, _ in limits),
            *(part for group in slacks for part in group),
        ]
        graph, nodes = Graph.trace([*outputs, *extra])
        remaining = iter(nodes)
        problem = replace(
            old,
            graph=graph,
            controls=tuple(self.controls),
            objective=next(remaining),
            limits=tuple(Limit(name, next(remaining), equality) for name, _, equality in limits),
            chances=tuple(
                chance._replace(slacks=tuple(next(remaining) for _ in group))
                for chance, group in zip(old.chances, slacks, strict=True)
            ),
            metrics=(),
            guide=None,
        )
        return problem, list(remaining)


def mean_value(problem: Problem) -> Problem:
    """The problem with every draw at its mean."""

    def rule(_: int, node: Node, args: list[Expression]) -> Expression | None:
        match node.op:
            case "draw":
                return args[1]
            case "guard" | "lenient":
                return args[0]
            case "covered":
                if not about.is_constant(args[2]) or about.data(args[2]) < 0:
                    rewrite.limits.append((node.origin.scope, args[2], False))
                return args[1]
        return None

    rewrite = Rewrite(problem)
    return rewrite.finish(rewrite.apply(rule))[0]
