"""Which reformulations a model admits, and the program that they make of it."""

from collections.abc import Container
from contextlib import suppress
from functools import lru_cache

import numpy as np

from soda_core.problem.heavy_tails import objective_has_interval
from soda_core.problem.problem import Array, Problem
from soda_core.solvers.forms.common_factor import CommonFactor
from soda_core.solvers.forms.draw_sums import Forms
from soda_core.solvers.forms.few_outcomes import Outcomes
from soda_core.solvers.forms.gaussian_cone import GaussianCone
from soda_core.solvers.forms.laws import Cone
from soda_core.solvers.forms.log_probabilities import LogProbabilities
from soda_core.solvers.forms.mean_forms import mean_of
from soda_core.solvers.forms.quantile_bound import QuantileBound
from soda_core.solvers.forms.reformulation import Reformulation
from soda_core.solvers.forms.sampled_quantile import Reached, SampledQuantile, probe_for
from soda_core.solvers.lowering.algebra import Linear, UnsuitedError, Valuation
from soda_core.solvers.lowering.program import Program, Row

# A constraint takes the first that applies.
_KINDS = (QuantileBound, GaussianCone, LogProbabilities, CommonFactor, Outcomes)
Quantiles = tuple[tuple[int, Reached], ...]  # for the constraints that are sampled, by position
# A larger model is left to sampling: reading it would take seconds.
_MOST_OPERATIONS = 200_000


class ClosedForms:
    """What is known of a model without sampling. Get one from `closed_forms`."""

    def __init__(self, problem: Problem) -> None:
        is_readable = not problem.is_opaque and problem.searched.operations <= _MOST_OPERATIONS
        self._forms = Forms(problem.unrolled) if is_readable else None
        self.chances: dict[int, Reformulation] = {}
        """By position, the chance constraints whose probability has a closed form."""
        self.sampled: dict[int, SampledQuantile] = {}
        """Those others that can be written with a quantile from a sample of the plan `probe`."""
        self.cost: Linear | None = None
        """The objective's mean, as minimised."""
        self._latest: tuple[Quantiles, Program | None] | None = None
        self._known: tuple[bytes, dict[int, float]] = b"", {}  # the latest plan's probabilities
        if forms := self._forms:
            for position in np.flatnonzero(~problem.averaged).tolist():
                for kind in _KINDS:
                    with suppress(UnsuitedError):
                        self.chances[position] = kind(forms, position)
                        break
                else:
                    with suppress(UnsuitedError):
                        self.sampled[position] = SampledQuantile(forms, position)
            with suppress(UnsuitedError):
                if not problem.statistic and objective_has_interval(problem):
                    self.cost = mean_of(forms, forms.problem.objective)
        self.probe = probe_for(problem, self.sampled.values())
        self.sampled = {
            row: form for row, form in self.sampled.items() if form.imbalance(self.probe) < np.inf
        }
        self.is_smooth = np.array(
            [self._is_smooth(position) for position in range(len(problem.chances))], bool
        )
        """For each chance constraint, whether its closed form is over continuous draws."""
        self.is_stepped = np.isin(np.arange(len(self.is_smooth)), list(self.chances)) & ~self.is_smooth
        """Whether it has one over discrete draws."""

    def _is_smooth(self, position: int) -> bool:
        if not self._forms or position not in self.chances:
            return False
        return not Cone(self._forms.graph, *self.chances[position].chance.slacks).is_discrete

    def at(self, x: Array) -> Valuation:
        return Valuation(x.tolist(), self._forms.graph.fixed_values(x) if self._forms else ())

    def probabilities(self, x: Array, rows: Container[int] | None = None) -> dict[int, float]:
        """A discrete draw can meet its probability exactly, so the last digits are rounded off."""
        if not self.chances:
            return {}
        if (latest := self._known)[0] != x.tobytes():  # read once: another thread may ask for another plan
            latest = self._known = x.tobytes(), {}
        known, wanted = latest[1], [row for row in self.chances if rows is None or row in rows]
        if missing := [row for row in wanted if row not in known]:
            at = self.at(x)
            for row in missing:
                probability, required = self.chances[row].probability(at), self.chances[row].required
                known[row] = required if 0 < required - probability < 1e-14 else probability
        return {row: known[row] for row in wanted}

    def can_solve(self, locally: bool) -> bool:
        """Whether the whole model is a program for a solver: a convex one, unless a local solve will do."""
        if self.sampled:
            rough = self.program(tuple((position, Reached(0.0, 1.0)) for position in self.sampled))
            return rough is not None and not locally
        return (program := self.program(())) is not None and (locally or program.is_convex)

    def program(self, quantiles: Quantiles) -> Program | None:
        """The whole model as an ordinary program, if every part of it has an exact form."""
        if self._latest is None or self._latest[0] != quantiles:
            self._latest = quantiles, self._written(dict(quantiles))
        return self._latest[1]

    def _written(self, reached: dict[int, Reached]) -> Program | None:
        if not (forms := self._forms) or self.cost is None:
            return None
        if len(self.chances) + len(self.sampled) < len(forms.problem.chances):
            return None
        problem, program = forms.problem, Program(forms.problem)
        try:
            for form in self.chances.values():
                form.write(program)
            for position, sampled in self.sampled.items():
                sampled.write(program, self.probe, reached[position])
            for limit in problem.limits:
                program.require(Row(forms.sure(limit.slack), limit.equality))
            program.minimise(self.cost)
        except UnsuitedError:
            return None
        return program


@lru_cache(maxsize=4)
def closed_forms(problem: Problem) -> ClosedForms:
    return ClosedForms(problem)
