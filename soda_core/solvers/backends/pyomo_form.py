"""A program as a Pyomo model, and every solve by SCIP or by another of Pyomo's solvers."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from soda_core.errors import InputError, suggest
from soda_core.expressions.core.operations import OPERATIONS
from soda_core.problem.problem import Array
from soda_core.solvers.backends.linear_programs import Box, Limits
from soda_core.solvers.lowering.algebra import ONE, Linear, Term, in_order, terms
from soda_core.solvers.lowering.program import Program
from soda_core.stopping import checkpoint, with_checkpoints

SCIP = "scip_direct"
# The most operations and operands that are written out again at each use.
_MOST_REPEATED = 200


class PyomoForm:
    """`model.x` has the variables. Pyomo's solvers take trees, in which a shared term can double a formula at every
    level. So a large one is a variable in `parts`, set by one of `definitions`.
    """

    def __init__(self, box: Box, labels: Sequence[str] = (), name: str = "program") -> None:
        self.model = model = pyo.ConcreteModel(name)
        model.x = pyo.Var(labels or range(len(box.low)))
        self._variables, self._terms = list(model.x.values()), dict[Term, Any]()
        ends = zip(box.low.tolist(), box.high.tolist(), strict=True)
        for variable, bounds, is_integer in zip(self._variables, ends, box.integer, strict=True):
            variable.domain, variable.bounds = pyo.Integers if is_integer else pyo.Reals, bounds
        self.anchor = 0 * self._variables[0]  # Pyomo refuses a constraint that is a plain True or False

    def bodies(self, program: Program) -> list[Any]:
        """The cost, and each row's body."""
        linears = [program.cost, *(row.body for row in program.rows)]
        ordered, sizes, model = in_order(linears), dict[Term, int](), self.model
        uses = Counter(
            key for each in (*linears, *(arg for own in ordered for arg in own.args)) for key in each
        )
        for each in with_checkpoints(ordered):
            form = OPERATIONS[each.op].symbolic
            assert form is not None
            self._terms[each] = form(pyo, *map(self._sum, each.args))
            sizes[each] = 1 + sum(len(arg) + sum(map(sizes.__getitem__, terms(arg))) for arg in each.args)
            if sizes[each] > _MOST_REPEATED and uses[each] > 1:
                if not hasattr(model, "parts"):
                    model.parts, model.definitions = pyo.VarList(), pyo.ConstraintList()
                model.definitions.add((part := model.parts.add()) == self._terms[each])
                self._terms[each], sizes[each] = part, 1
        return [self.anchor + self._sum(linear) for linear in linears]

    def _sum(self, linear: Linear) -> Any:
        return pyo.quicksum(
            weight
            * (self._terms[key] if isinstance(key, Term) else 1.0 if key is ONE else self._variables[key])
            for key, weight in linear.items()
        )

    def state(self, cost: Any, bodies: Sequence[Any], equality: Sequence[bool]) -> None:
        """Each body is to be at least its mutable entry in `floors`, or exactly 0."""
        model = self.model
        model.cost, model.rows = pyo.Objective(expr=cost), pyo.ConstraintList()
        model.floors = pyo.Param(range(len(bodies)), initialize=0.0, mutable=True)
        for body, floor, is_equality in zip(bodies, model.floors.values(), equality, strict=True):
            # Not as a range: Pyomo's SCIP interface drops the constant from a range's body.
            model.rows.add(body == 0 if is_equality else body >= floor)

    def solve(
        self, name: str, floors: Array, limits: Limits, start: Array | None = None
    ) -> tuple[Array | None, Any]:
        """The point found, if any, and Pyomo's results."""
        self.model.floors.store_values(dict(enumerate(floors.tolist())))
        for variable, value in zip(self._variables, () if start is None else start.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)
        with quiet():
            results = self._call(name, limits)
            checkpoint()  # a solve that met a stop has ended early
            if not len(results.solution) or "infeasible" in str(results.solver.termination_condition):
                return None, results
            results.solver.status = pyo.SolverStatus.ok  # a solve that met a limit still has an answer
            self.model.solutions.load_from(results)
        return np.array([variable.value or 0.0 for variable in self._variables]), results

    def _call(self, name: str, limits: Limits) -> Any:
        """With a new solver each time: one that remembers its last basis answers by what it solved before."""
        if name == SCIP:
            from soda_core.solvers.backends.scip import Scip

            ends = {"limits/totalnodes": limits.nodes, "limits/gap": limits.gap}
            solver, settings = Scip(), {"options": ends | {"misc/catchctrlc": False, "display/verblevel": 0}}
        else:
            solver, settings = pyo.SolverFactory(name), {}
        seconds = None if limits.seconds is None else max(limits.seconds, 0.01)
        return solver.solve(self.model, load_solutions=False, timelimit=seconds, **settings)


@contextmanager
def quiet() -> Iterator[None]:
    """Pyomo logs to standard output, which may be a JSON document."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def solver_name(name: str) -> str:
    """The name under which Pyomo has a working solver. SCIP comes as a library, not as a program."""
    name = SCIP if name == "scip" else name
    with quiet():
        if not pyo.SolverFactory(name).available(exception_flag=False):
            cause = (
                f"the solver '{name}' is not installed"
                if name in pyo.SolverFactory
                else f"unknown solver '{name}'"
            )
            raise InputError(cause, suggest(name, ["ipopt", "highs", "scip"]))
    return name
