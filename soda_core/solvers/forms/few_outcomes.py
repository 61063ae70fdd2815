"""A constraint with few outcomes, such as rows of history: a binary for each outcome that may be given up.

Where a relation's draws do not meet the controls, only the outcomes beyond its own quantile need a row, and
the bound that a binary relaxes is tight (Luedtke, Ahmed and Nemhauser, 2010).
"""

import math

import numpy as np

from soda_core.problem.problem import Array
from soda_core.solvers.forms import enumeration
from soda_core.solvers.forms.draw_sums import SURE, Form, Forms, draws
from soda_core.solvers.forms.laws import Cone
from soda_core.solvers.forms.reformulation import Reformulation
from soda_core.solvers.lowering.algebra import (
    Linear,
    UnsuitedError,
    Valuation,
    add_to,
    combined,
    constant,
    number,
)
from soda_core.solvers.lowering.program import Program, Row

# Distinct outcomes: in all, and where only the controls' bounds limit how far a relation can fail.
_MOST_OUTCOMES, _MOST_LOOSE_OUTCOMES = 5000, 120


class Outcomes(Reformulation):
    name = "choice of outcomes"

    def __init__(self, forms: Forms, position: int) -> None:
        super().__init__(forms, position)
        self._forms = forms
        if position not in enumeration.outcomes(forms.problem):
            raise UnsuitedError

    def probability(self, at: Valuation) -> float:
        return enumeration.exact_probabilities(self._forms.problem, np.array(at.x))[self.position]

    def write(self, program: Program) -> None:
        relations = [self._forms.of(slack) for slack in self.chance.slacks]
        values, counts = self._table(list(dict.fromkeys(draw for form in relations for draw in draws(form))))
        spare = int(counts.sum()) - enumeration.needed(int(counts.sum()), self.required)
        given_up: dict[int, Linear] = {}
        for form in relations:
            is_apart = all(number(form[draw]) is not None for draw in draws(form))
            rows = (_tight if is_apart else _loose)(program, form, values, counts, spare)
            for outcome, body, reach in rows:
                if reach > 0 and counts[outcome] <= spare:
                    if outcome not in given_up:
                        given_up[outcome] = program.variable(0.0, 1.0, integer=True)
                    add_to(body, reach, given_up[outcome])
                size = abs(body.get(None, 0.0)) or max(map(abs, body.values()), default=1.0)
                program.require(Row(body, chance=self.position, rate=constant(1e-3 * size)))
        losses = ((-float(counts[outcome]), binary) for outcome, binary in given_up.items())
        program.require(Row(combined((1.0, constant(spare)), *losses)))

    def _table(self, random: list[int]) -> tuple[dict[int, Array], np.ndarray]:
        """Each draw's value in each distinct outcome, and how many equally likely ones that stands for."""
        forms, given = self._forms, enumeration.grids(self._forms.problem, self.position)
        if not random or any(forms.graph.controlled[draw] for draw in random):
            raise UnsuitedError
        table = np.array([Cone(forms.graph, draw).values(forms.constants, given)[draw] for draw in random])
        distinct, counts = np.unique(table, axis=1, return_counts=True)
        if len(counts) > _MOST_OUTCOMES or not np.isfinite(distinct).all():
            raise UnsuitedError
        return dict(zip(random, distinct, strict=True)), counts


# An outcome, the relation's slack in it, and how far that can fall below 0 in a feasible plan.
_Rows = list[tuple[int, Linear, float]]


def _tight(program: Program, form: Form, values: dict[int, Array], counts: np.ndarray, spare: int) -> _Rows:
    needs = -sum((form[draw][None] * values[draw] for draw in draws(form)), np.zeros(len(counts)))
    order = np.argsort(-needs, kind="stable")
    last = int(np.searchsorted(np.cumsum(counts[order]), spare, side="right"))
    centre = program.named(form.get(SURE, {})) if last > 3 else form.get(SURE, {})
    return [
        (
            outcome,
            combined((1.0, centre), (-needs[outcome], constant(1.0))),
            needs[outcome] - needs[order[last]],
        )
        for outcome in order[: last + 1].tolist()
    ]


def _loose(program: Program, form: Form, values: dict[int, Array], counts: np.ndarray, spare: int) -> _Rows:
    if len(counts) > _MOST_LOOSE_OUTCOMES:
        raise UnsuitedError
    rows = []
    for outcome in range(len(counts)):
        body = combined(
            *((1.0 if draw is SURE else float(values[draw][outcome]), form[draw]) for draw in form)
        )
        if not math.isfinite(least := program.ranges(body)[0]):
            raise UnsuitedError
        rows.append((outcome, body, -least))
    return rows
