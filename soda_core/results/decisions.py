"""What a result needs to be put into words: which controls are amounts, and what the plan presses against."""

import math
from typing import Any

from soda_core.problem.feasibility import limit_slacks
from soda_core.problem.guide import Role
from soda_core.problem.problem import Array, Control, Problem
from soda_core.results.objective_unit import objective_unit

# A constraint is tight with less room than this share of its terms. Rounding a plan leaves about as much.
_TIGHT = 1e-3


def decisions(problem: Problem, x: Array | None) -> dict[str, Any]:
    chosen = {control.name for control in problem.controls if control.low < control.high}
    products = {station.name: station.makes[0] for station in problem.stations if station.makes}
    return {
        "objective_unit": objective_unit(problem),
        "flows": {
            control.name: products.get(control.process)
            for control in problem.controls
            if control.role == Role.FLOW and control.unit == "1/h" and control.element is None
        },
        "fixed": list(dict.fromkeys(each.name for each in problem.controls if each.name not in chosen)),
        "at_max": [] if x is None else _at_max(problem, x),
        "tight": [] if x is None else _tight(problem, x),
    }


def is_at_top(control: Control, value: float) -> bool:
    return control.low < control.high and math.isclose(value, control.high, rel_tol=1e-4)


def _at_max(problem: Problem, x: Array) -> list[str]:
    """A switch that is on, or a share that is whole, wants no more."""
    return [
        control.label
        for control, value in zip(problem.controls, x, strict=True)
        if is_at_top(control, value) and control.role != Role.SHARE and control.bounds != (0, 1)
    ]


def _tight(problem: Problem, x: Array) -> list[str]:
    rows = zip(problem.limits, *limit_slacks(problem, x), strict=True)
    return list(
        dict.fromkeys(
            limit.name for limit, slack, size in rows if not limit.equality and abs(slack) < _TIGHT * size
        )
    )
