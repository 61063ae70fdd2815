"""The deterministic approximation, for users' own tools."""

import io
from pathlib import Path
from typing import Any

from pyomo.opt import WriterFactory

from soda_core.errors import InputError
from soda_core.files.output import open_output
from soda_core.modelfile.loading import Source, load
from soda_core.problem.rewriting import mean_value
from soda_core.solvers.backends.pyomo_form import build_model, quiet
from soda_core.solvers.lowering.domains import without_powers_of_zero
from soda_core.solvers.lowering.lifting import lift
from soda_core.solvers.symbolic import is_linear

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
    return build_model(lift(without_powers_of_zero(mean_value(problem).unrolled), every_kink=True).problem)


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
