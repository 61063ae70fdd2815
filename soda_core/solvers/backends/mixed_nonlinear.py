"""A program with integers that is not linear, by SCIP through Pyomo."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from soda_core.expressions.core.operations import LOGARITHMS, OPERATIONS
from soda_core.problem.problem import Array
from soda_core.solvers.backends.linear_programs import Box, Found, Limits
from soda_core.solvers.backends.pyomo_form import SCIP, PyomoForm
from soda_core.solvers.lowering.algebra import ONE, Linear, Ranges, Term, number
from soda_core.solvers.lowering.program import Program
from soda_core.solvers.lowering.sizes import EXPONENTS

# SCIP takes less than 1e-9 for 0, and 1e20 for infinity. A part that can never reach the last of these does not matter.
_SMALLEST, _LARGEST, _NEGLIGIBLE = 1e-8, 1e9, 1e-7


def solve_by_branching(program: Program, box: Box, limits: Limits) -> Found | None:
    writer = _Writer(box)
    try:
        floors = writer.write(program)
    except (OverflowError, ValueError):  # a unit that no float can hold
        return None
    x, results = writer.form.solve(SCIP, floors, limits)
    if x is None:
        return None
    bound = results.problem.lower_bound if writer.is_safe else None
    return Found(
        np.clip(x * box.sizes, box.low, box.high),
        -math.inf if bound is None else bound / writer.weight(program.cost),
    )


class _Writer:
    """Each term is counted in a unit of its own, so that the numbers inside norms, quotients and powers are near 1."""

    def __init__(self, box: Box) -> None:
        self._sizes, self._ranges = box.sizes.tolist(), Ranges(box.low.tolist(), box.high.tolist())
        self._terms: dict[Term, tuple[Any, float]] = {}
        self.is_safe = True
        """Whether SCIP can be trusted with every coefficient. Otherwise its bound proves nothing."""
        self.form = PyomoForm(box._replace(low=box.low / box.sizes, high=box.high / box.sizes))

    def write(self, program: Program) -> Array:
        """Returns the rows' floors."""
        linears = [program.cost, *(row.body for row in program.rows)]
        weights = list(map(self.weight, linears))
        cost, *bodies = (self.form.anchor + self._sum(*pair) for pair in zip(linears, weights, strict=True))
        self.form.state(cost, bodies, [row.equality for row in program.rows])
        return -np.multiply(weights[1:], [row.error for row in program.rows])

    def weight(self, linear: Linear) -> float:
        """What puts its largest part as far above 1 as its smallest is below. Slopes would not do: they may be 0."""
        logs = [
            math.log2(abs(own) * self._counted(key)[1]) for key, own in linear.items() if key is not ONE
        ] or [0.0]
        return math.exp2(-round(max(logs) - min((max(logs) - min(logs)) / 2, 16)))

    def _sum(self, linear: Linear, weight: float) -> Any:
        parts = []
        for key, own in linear.items():
            value, unit = self._counted(key)
            size = abs(weight * own * unit)
            if size > _LARGEST or (
                size < _SMALLEST and max(map(abs, self._ranges({key: weight * own}))) > _NEGLIGIBLE
            ):
                self.is_safe = False
            parts.append(weight * own * unit * value)
        return pyo.quicksum(parts)

    def _counted(self, key: int | Term | None) -> tuple[Any, float]:
        """Its value in its unit, and that unit."""
        if not isinstance(key, Term):
            return (1.0, 1.0) if key is ONE else (self.form.model.x[key], self._sizes[key])
        if key not in self._terms:
            self._terms[key] = self._term(key)
        return self._terms[key]

    def _unit(self, *args: Linear) -> float:
        """A power of 2 near their largest part. A usual size keeps its own unit, in which SCIP sees whole numbers."""
        size = max(
            (abs(own) * self._counted(key)[1] for arg in args for key, own in arg.items()), default=1.0
        )
        return 1.0 if 2**-4 <= size <= 2**8 else math.exp2(round(math.log2(size)))

    def _term(self, term: Term) -> tuple[Any, float]:
        op, args = term.op, term.args
        if op == "norm":
            unit = self._unit(*args)
            return pyo.sqrt(sum(self._sum(arg, 1 / unit) ** 2 for arg in args)), unit
        form, powers = OPERATIONS[op].symbolic, _powers(term)
        assert form is not None
        units = [
            self._unit(arg) if power or op in LOGARITHMS else 1.0
            for arg, power in zip(args, powers, strict=True)
        ]
        value = form(pyo, *(self._sum(arg, 1 / unit) for arg, unit in zip(args, units, strict=True)))
        if op in LOGARITHMS:
            return value + float(OPERATIONS[op].value(units[0])), 1.0
        size = sum(power * math.log2(unit) for power, unit in zip(powers, units, strict=True))
        return value, math.exp2(size)


def _powers(term: Term) -> tuple[float, ...]:
    """Of each argument's unit in the term's own. 0 where the argument must keep its unit."""
    if term.op == "power" and (exponent := number(term.args[1])) is not None:
        return exponent, 0.0
    return EXPONENTS.get(term.op, (0.0,) * len(term.args))
