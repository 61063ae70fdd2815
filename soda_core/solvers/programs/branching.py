"""A program with integers that is not linear, by SCIP through Pyomo."""

import math
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo

from soda_core.expressions.operations import OPERATIONS
from soda_core.model.problem import Array
from soda_core.reformulations.algebra import ONE, Linear, Term, number
from soda_core.reformulations.program import Program
from soda_core.solvers.programs.linear import GAP, Box, Found, Limits
from soda_core.solvers.pyomo_form import quiet
from soda_core.solvers.scip import Scip
from soda_core.stopping import checkpoint


def solve_by_branching(program: Program, box: Box, weights: Array, limits: Limits) -> Found | None:
    """`weights` scale the cost, and then each row."""
    model = _model(program, box, weights.tolist())
    options = {
        "limits/totalnodes": limits.nodes,
        "limits/gap": GAP,
        "misc/catchctrlc": False,
        "display/verblevel": 0,
    }
    with quiet():
        seconds = None if limits.seconds is None else max(limits.seconds, 0.01)
        results = Scip().solve(model, load_solutions=False, timelimit=seconds, options=options)
        checkpoint()  # a solve that met a stop has ended early
        if not len(results.solution) or "infeasible" in str(results.solver.termination_condition):
            return None
        results.solver.status = pyo.SolverStatus.ok  # a solve that met a limit still has an answer
        model.solutions.load_from(results)
    x = np.array([variable.value or 0.0 for variable in model.x.values()]) * box.sizes
    bound = results.problem.lower_bound
    return Found(np.clip(x, box.low, box.high), -math.inf if bound is None else bound / weights[0])


def _model(program: Program, box: Box, weights: list[float]) -> Any:
    model, sizes = pyo.ConcreteModel(), box.sizes.tolist()
    model.x, model.rows = pyo.Var(range(len(sizes))), pyo.ConstraintList()
    ends = zip((box.low / box.sizes).tolist(), (box.high / box.sizes).tolist(), strict=True)
    for variable, bounds, is_integer in zip(model.x.values(), ends, box.integer, strict=True):
        variable.domain, variable.bounds = pyo.Integers if is_integer else pyo.Reals, bounds

    def written(linear: Linear, weight: float = 1.0) -> Any:
        if (value := number(linear)) is not None:
            return weight * value
        return pyo.quicksum(part(key, weight * own) for key, own in linear.items())

    def part(key: int | Term | None, weight: float) -> Any:
        if isinstance(key, Term):
            return weight * operation(key)
        return weight if key is ONE else weight * sizes[key] * model.x[key]

    @cache
    def operation(term: Term) -> Any:
        args = [written(arg) for arg in term.args]
        if term.op == "norm":
            return pyo.sqrt(sum(arg**2 for arg in args))
        form = OPERATIONS[term.op].symbolic
        assert form is not None
        return form(pyo, *args)

    anchor = 0 * model.x[0]  # Pyomo refuses a constraint that is a plain True or False
    for row, weight in zip(program.rows, weights[1:], strict=True):
        body = anchor + written(row.body, weight)
        model.rows.add(body == 0 if row.equality else body + weight * row.error >= 0)
    model.cost = pyo.Objective(expr=anchor + written(program.cost, weights[0]))
    return model
