"""The deterministic approximation, for users' own tools."""

import io
from collections import Counter
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import WriterFactory

from soda_core.errors import InputError
from soda_core.expressions.analysis.linearity import is_linear
from soda_core.files.output import open_output
from soda_core.modelfile.loading import Source, load
from soda_core.problem.problem import Problem
from soda_core.problem.rewriting import mean_value
from soda_core.solvers.backends.linear_programs import Box
from soda_core.solvers.backends.pyomo_form import PyomoForm, quiet
from soda_core.solvers.lowering.deterministic import as_program
from soda_core.solvers.lowering.domains import without_powers_of_zero
from soda_core.solvers.lowering.lifting import lift

# The file has the model as it is.
_NL_OPTIONS = {"scale_model": False, "linear_presolve": False, "skip_trivial_constraints": False}


def to_pyomo(model: Source) -> Any:
    """The model with its draws at their means, as a Pyomo ConcreteModel.

    `x` holds the controls by name, and the variables that stand for kinks and steps. `chances` keeps each
    random slack at or above its mutable entry in `thresholds`, and `limits` has the other constraints.
    """
    problem = load(model)
    if problem.simulator:
        raise InputError("a model with a simulator has no formulas to export")
    if problem.loop:
        raise InputError("a model with periods is simulated period by period, and has no form for a solver")
    return _named(lift(without_powers_of_zero(mean_value(problem).unrolled), every_kink=True).problem)


def _named(problem: Problem) -> Any:
    program, labels = as_program(problem), _unique([control.label for control in problem.controls])
    form = PyomoForm(Box.of(program), labels, problem.name)
    model, bodies = form.model, iter(form.bodies(program))
    sign, sense = (-1, pyo.maximize) if problem.maximize else (1, pyo.minimize)
    cost = sign * next(bodies)
    names = _unique([chance.name for chance in problem.chances for _ in chance.slacks])
    model.thresholds = pyo.Param(names, initialize=0.0, mutable=True)
    model.chances = pyo.Constraint(names)
    for name in names:
        model.chances[name] = next(bodies) >= model.thresholds[name]
    names = _unique([limit.name for limit in problem.limits])
    model.limits = pyo.Constraint(names)
    for name, limit, body in zip(names, problem.limits, bodies, strict=True):
        model.limits[name] = body == 0 if limit.equality else body >= 0
    model.objective = pyo.Objective(expr=cost, sense=sense)
    return model


def _unique(names: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    return [f"{name}#{seen[name]}" if seen.update([name]) or seen[name] > 1 else name for name in names]


def write_model(model: Source, path: Path) -> None:
    form, pyomo_model = path.suffix.lower().lstrip("."), to_pyomo(model)
    if form not in ("lp", "nl"):
        raise InputError("the file's name must end in .lp or .nl", file=str(path))
    if form == "lp" and not is_linear(lift(mean_value(load(model)).unrolled, every_kink=True).problem.graph):
        raise InputError(
            "an LP file holds a linear model, and this one is not", "Write an .nl file.", str(path)
        )
    # Given a path, Pyomo would write in the locale's encoding, and put files of names beside it.
    writer, options = WriterFactory(form), _NL_OPTIONS if form == "nl" else {}
    with quiet():
        try:
            writer.write(pyomo_model, draft := io.StringIO(), symbolic_solver_labels=True, **options)
        except (RuntimeError, ValueError):  # names that the format cannot spell, or tell apart
            writer.write(pyomo_model, draft := io.StringIO(), **options)
    with open_output(path) as file:
        file.write(draft.getvalue())
