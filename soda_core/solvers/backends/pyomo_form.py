"""A deterministic problem as a Pyomo model, and solving it with any Pyomo solver."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from soda_core.errors import InputError, SodaError, suggest
from soda_core.expressions.graph import Graph
from soda_core.problem.problem import Array, Problem
from soda_core.solvers.symbolic import Solution, translate, unwieldy
from soda_core.stopping import checkpoint

SCIP = "scip_direct"
# A node limit, not a time limit, so that a solve repeats exactly.
_SCIP_OPTIONS = {"limits/totalnodes": 300, "misc/catchctrlc": False, "display/verblevel": 0}


def build_model(problem: Problem) -> Any:
    """The model has `x`, `objective`, `limits`, and `chances` that hold at the mutable `thresholds`."""
    model = pyo.ConcreteModel(problem.name)
    labels = _unique([control.label for control in problem.controls])
    model.x = pyo.Var(labels)
    for variable, control in zip(model.x.values(), problem.controls, strict=True):
        variable.domain = pyo.Integers if control.integer else pyo.Reals
        variable.bounds = control.low, control.high
    values = _translate_in_parts(problem.graph, model)
    anchor = 0 * model.x[labels[0]]  # Pyomo refuses a constraint that is a plain True or False
    names = _unique([chance.name for chance in problem.chances for _ in chance.slacks])
    model.thresholds = pyo.Param(names, initialize=0.0, mutable=True)
    model.chances = pyo.Constraint(names)
    for name, slack in zip(names, problem.relations, strict=True):
        model.chances[name] = anchor + values[slack] >= model.thresholds[name]
    names = _unique([limit.name for limit in problem.limits])
    model.limits = pyo.Constraint(names)
    for name, limit in zip(names, problem.limits, strict=True):
        # Not as a range: Pyomo's SCIP interface drops the constant from a range's body.
        body = anchor + values[limit.slack]
        model.limits[name] = body == 0 if limit.equality else body >= 0
    sign, sense = (-1, pyo.maximize) if problem.maximize else (1, pyo.minimize)
    model.objective = pyo.Objective(expr=anchor + sign * values[problem.objective], sense=sense)
    return model


def _translate_in_parts(graph: Graph, model: Any) -> list[Any]:
    """Pyomo's solvers take trees. So each unwieldy part is a variable in `parts`, set by one of `definitions`."""
    shared = sorted(unwieldy(graph))
    if not shared:
        return translate(graph, list(model.x.values()), pyo)
    model.parts, model.definitions = pyo.Var(shared), pyo.Constraint(shared)

    def named(index: int, value: Any) -> Any:
        if index not in model.parts:
            return value
        model.definitions[index] = model.parts[index] == value
        return model.parts[index]

    return translate(graph, list(model.x.values()), pyo, named)


def _unique(names: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    return [f"{name}#{seen[name]}" if seen.update([name]) or seen[name] > 1 else name for name in names]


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


class PyomoSolver:
    def __init__(self, problem: Problem, name: str) -> None:
        self.problem, self.name, self.model = problem, name, build_model(problem)

    def solve(
        self, thresholds: Array, start: Array, seconds: float | None = None, gap: float = 1e-4
    ) -> Solution:
        model, variables = self.model, list(self.model.x.values())
        for parameter, threshold in zip(model.thresholds.values(), thresholds.tolist(), strict=True):
            parameter.value = threshold
        for variable, value in zip(variables, start.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        with quiet():
            try:
                results = self._call(None if seconds is None else max(seconds, 0.01), gap)
            except Exception as error:  # each interface has errors of its own
                raise SodaError(
                    f"the solver '{self.name}' cannot take this model: {str(error)[:300]}"
                ) from error
            checkpoint()  # a solve that met a stop has ended early
            raw = str(results.solver.termination_condition)
            if "infeasible" in raw or not len(results.solution):
                return Solution("infeasible" if "infeasible" in raw else "failed", start, np.inf, raw)
            results.solver.status = pyo.SolverStatus.ok  # a solve that met its node limit still has an answer
            model.solutions.load_from(results)
        x = np.array(
            [
                before if variable.value is None else variable.value
                for variable, before in zip(variables, start, strict=True)
            ]
        )
        x = np.clip(x, self.problem.low, self.problem.high)
        return Solution("solved", x, float(self.problem.graph.fixed_values(x)[self.problem.objective]), raw)

    def _call(self, seconds: float | None, gap: float) -> Any:
        """With a new solver each time: one that remembers its last basis answers by what it solved before."""
        if self.name == SCIP:
            from soda_core.solvers.backends.scip import Scip

            solver, settings = Scip(), {"options": _SCIP_OPTIONS | {"limits/gap": gap}}
        else:
            solver, settings = pyo.SolverFactory(self.name), {}
        return solver.solve(self.model, load_solutions=False, timelimit=seconds, **settings)
