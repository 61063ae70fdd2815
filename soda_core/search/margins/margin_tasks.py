"""The steps of a search in margins, as tasks that any worker can run. What they give is plain JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from soda_core.problem.guide import Role
from soda_core.problem.problem import Array, Problem
from soda_core.problem.rewriting import mean_value
from soda_core.search.margins.choosing import MachineChooser
from soda_core.search.margins.integer_reach import Reach
from soda_core.search.margins.lagrangian import NUDGE, MarginDescent, Position
from soda_core.search.margins.machines import Machines
from soda_core.search.margins.sample import MarginSample, Tapes
from soda_core.search.margins.start import ScatterPilot
from soda_core.search.margins.walk import FEW_VALUES
from soda_core.search.margins.whole_plans import within_limits
from soda_core.simulation.batches import Workspace
from soda_core.simulation.streams import Stream

# For a gradient on the rough sample and on the fine one: rough seconds, and the least and most replications.
_SIZES = {False: (0.0015, 512, 2048), True: (0.006, 2048, 65536)}
# Margins alone take far fewer gradients, so each may take so much longer.
_WITHOUT_SETTINGS = 2.5
_MOST_VALUES = 2**22
# Fresh settings get this share of the work that other integers do.
_RESTARTING = 0.15
# A roomy plan's descent goes on for so many rounds more, while it is further than this from its aims.
_ROOMY_ROUNDS, _ROOMY_VIOLATION = 5, 0.5
_DEMANDS_WORTH = 10.0


class MarginMachinery:
    def __init__(self, problem: Problem, at_means: bool = False) -> None:
        self.tapes = Tapes(problem, at_means)
        self.space = self.tapes.space
        self.reach, self.pilot = Reach(self.space), ScatterPilot(self.space)

    def size(self, fine: bool, effort: float) -> int:
        seconds, least, most = _SIZES[fine]
        if fine and not (self.space.movable & ~self.space.is_margin & ~self.space.integer).any():
            seconds *= _WITHOUT_SETTINGS
        each = (self.tapes.effort(1024) - self.tapes.effort(0)) / 1024
        size = min(
            np.clip(seconds / (each or 1.0), least, most) * min(effort, 16),
            _MOST_VALUES / (1 + self.tapes.variates),
        )
        return max(int(size) // 128 * 128, _SIZES[False][1])


class MarginOutcome(NamedTuple):
    position: list[Any]
    plan: list[float]
    cost: float
    feasible: bool
    violation: float
    risks: list[float]  # of the rows, on the sample
    prices: list[float]  # of a unit of each one's log-risk
    slopes: list[float]  # of that log-risk, as the row's margins rise by their scatter
    is_rough: bool


@dataclass(frozen=True)
class _Step:
    stream: Stream
    allowed: Array
    effort: float
    heeds_stops = True

    def _descent(self, workspace: Workspace, u: Array, fine: bool) -> MarginDescent:
        machinery = workspace.built(MarginMachinery)
        draws = workspace.draws(self.stream, machinery.size(fine, self.effort))
        return MarginDescent(MarginSample(machinery.tapes, draws, u), self.allowed, workspace.check)

    def _set_out(
        self, workspace: Workspace, given: Array | None, fixed: Mapping[int, float]
    ) -> tuple[MarginDescent, Position]:
        machinery = workspace.built(MarginMachinery)
        draws, pilot = workspace.draws(self.stream, machinery.size(False, self.effort)), machinery.pilot
        descent = self._descent(workspace, u := pilot.start(given, fixed, draws), fine=False)
        held = machinery.reach.unrelaxed | np.isin(np.arange(len(u)), list(fixed))
        at = descent.begin(u, held, pilot.scatter(u, draws), pilot.dials)
        if (
            descent.space.movable & ~descent.space.is_margin & ~at.held
        ).any():  # settings change yields and scales
            u = descent.run(at, 1, 25, 1e-4).u
            descent.sample.rescale(u)
            at = descent.begin(u, at.held, pilot.scatter(u, draws), pilot.dials)
        return descent, at

    def _outcome(self, workspace: Workspace, descent: MarginDescent, at: Position) -> MarginOutcome:
        point, count = descent.sample.evaluate(at.u), len(self.allowed)
        # A row's own margin lowers its risk of too little material. What rises is mostly the other rows' doing.
        risks = np.minimum(descent.sample.evaluate(at.turned(np.full(count, NUDGE)).u).risks, point.risks)
        lowered = descent.space.by_row(risks)
        return MarginOutcome(
            [np.asarray(getattr(at, field.name)).tolist() for field in fields(at)],
            within_limits(descent, at)[1].tolist(),
            at.cost,
            at.feasible,
            at.violation,
            point.rows.tolist(),
            at.multipliers[:count].tolist(),
            (np.log((lowered + 1e-300) / (point.rows + 1e-300)) / NUDGE * (at.worth > 0)).tolist(),
            descent.space.is_rough,
        )


def _position(stored: Sequence[Any]) -> Position:
    parts: list[Any] = [np.array(part) if isinstance(part, list) else part for part in stored]
    return Position(*parts)


def _with_whole_numbers(descent: MarginDescent, at: Position) -> Position:
    """A large lot is left as it is: rounding it last costs next to nothing."""
    space = descent.space
    is_lot = np.array([control.role == Role.LOT for control in space.controls]) & (at.u > FEW_VALUES)
    if (
        np.array_equal(held := space.integer & ~(is_lot & ~at.held), at.held)
        or not (held & space.movable & ~at.held).any()
    ):
        return replace(at, held=held)
    whole = replace(at, u=np.where(held, within_limits(descent, at)[0], at.u), held=held, cost=np.inf)
    return descent.run(whole, 6, 25, 2e-5)


@dataclass(frozen=True)
class Begin(_Step):
    """From a plan's settings and integers, or from the model's start, to the machines that the MILP chooses."""

    given: Array | None

    @np.errstate(all="ignore")
    def run(self, workspace: Workspace) -> MarginOutcome:
        descent, at = self._set_out(workspace, self.given, {})
        chooser = MachineChooser(descent, workspace.built(MarginMachinery).reach)
        at = chooser.from_fractions(chooser.refit(descent.run(at, 6, 25, 1e-4)))
        return self._outcome(workspace, descent, _with_whole_numbers(descent, at))


@dataclass(frozen=True)
class BeginPlainly(_Step):
    """From the best plan with no options, so that those can only make it cheaper. None if there are none."""

    @np.errstate(all="ignore")
    def run(self, workspace: Workspace) -> MarginOutcome | None:
        machinery = workspace.built(MarginMachinery)
        if not (fixed := machinery.pilot.without_options()):
            return None
        descent, at = self._set_out(workspace, None, fixed)
        if not (at := descent.run(at, 6, 25, 1e-4)).feasible:
            return None
        at = MachineChooser(descent, machinery.reach).refit(at)
        at = descent.run(replace(at, held=machinery.reach.unrelaxed, cost=np.inf), 6, 25, 1e-4)
        return self._outcome(
            workspace,
            descent,
            _with_whole_numbers(descent, MachineChooser(descent, machinery.reach).refit(at)),
        )


@dataclass(frozen=True)
class Roomy(_Step):
    """A short descent, and then only so few machines that it need not be repeated."""

    @np.errstate(all="ignore")
    def run(self, workspace: Workspace) -> MarginOutcome:
        descent, at = self._set_out(workspace, None, {})
        at = _with_whole_numbers(descent, descent.run(at, 2, 12, 1e-3))
        for _ in range(_ROOMY_ROUNDS):
            at = at if at.violation < _ROOMY_VIOLATION else descent.run(at, 1, 25, 1e-3)
        u = Machines(descent, workspace.built(MarginMachinery).reach, at).with_room()
        return self._outcome(workspace, descent, at if u is None else replace(at, u=u))


@dataclass(frozen=True)
class Improve(_Step):
    """Try other settings and other integers, on the rough sample."""

    position: Sequence[Any]
    seconds: float

    @np.errstate(all="ignore")
    def run(self, workspace: Workspace) -> MarginOutcome:
        at = _position(self.position)
        descent = self._descent(workspace, at.u, fine=False)
        at = descent.run(replace(at, cost=np.inf), 6, 25, 2e-5)
        chooser = MachineChooser(descent, workspace.built(MarginMachinery).reach)
        at = chooser.restart(at, _RESTARTING * self.seconds, self.stream.generator("restarts"))
        return self._outcome(workspace, descent, chooser.improve(at, self.seconds))


@dataclass(frozen=True)
class Refine(_Step):
    """Descend on the fine sample, and have the MILP look again. Other integers are tried if those fall short."""

    position: Sequence[Any]

    @np.errstate(all="ignore")
    def run(self, workspace: Workspace) -> MarginOutcome:
        at = _position(self.position)
        descent = self._descent(workspace, at.u, fine=True)
        chooser = MachineChooser(descent, workspace.built(MarginMachinery).reach)
        # With many variables, the last gains only fit the sample's own noise.
        tolerance = 1e-5 * min(1 + int(np.count_nonzero(descent.space.movable)) / 50, 15)
        at = chooser.refit(descent.run(replace(at, cost=np.inf), 6, 30, tolerance), 3)
        return self._outcome(workspace, descent, at if at.feasible else chooser.improve(at, 2 * self.effort))


@dataclass(frozen=True)
class Turn(_Step):
    """The plan with each row's margins raised by so many times their scatter."""

    position: Sequence[Any]
    turns: Array

    @np.errstate(all="ignore")
    def run(self, workspace: Workspace) -> tuple[list[float], list[float]]:
        """With the rows' risks on the sample."""
        at = _position(self.position)
        descent, at = self._descent(workspace, at.u, fine=True), at.turned(self.turns)
        return within_limits(descent, at)[1].tolist(), descent.sample.evaluate(at.u).rows.tolist()


@dataclass(frozen=True)
class Refit(_Step):
    """The least cost near a plan, with its machines and its other small integers. None if it cannot be made to hold."""

    given: Array

    @np.errstate(all="ignore")
    def run(self, workspace: Workspace) -> float | None:
        problem = workspace.problem
        kept = problem.having(Role.COUNT) | (problem.integer & (problem.high - problem.low <= FEW_VALUES))
        descent, at = self._set_out(
            workspace, self.given, {int(at): self.given[at] for at in np.flatnonzero(kept)}
        )
        at = descent.run(at, 6, 25, 1e-4)
        at = self._descent(workspace, at.u, fine=True).run(replace(at, cost=np.inf), 10, 40, 1e-7)
        return at.cost if at.feasible else None


@dataclass(frozen=True)
class MarginsAtMeans:
    """The best plan with every draw at its mean, from a plan's settings and integers; its cost; whether it holds."""

    given: Array
    stream: Stream
    heeds_stops = True

    @np.errstate(all="ignore")
    def run(self, workspace: Workspace) -> tuple[list[float], float, bool]:
        tapes = Tapes(workspace.problem, at_means=True)
        space, reach, draws = tapes.space, Reach(tapes.space), workspace.draws(self.stream, 1)
        u = space.variables(self.given)
        descent = MarginDescent(
            MarginSample(tapes, draws, u), np.ones(len(space.problem.chances)), workspace.check
        )
        at = descent.begin(u, reach.unrelaxed, np.full(len(u), 0.05), np.zeros((2, 0), dtype=np.intp))
        # Demands are limits here, and far more of the cost goes with them than with a usual limit.
        at, chooser = replace(at, usual=_DEMANDS_WORTH * at.usual).reset(), MachineChooser(descent, reach)
        at = _with_whole_numbers(descent, chooser.refit(descent.run(at, 8, 25, 2e-5), 4))
        at = descent.run(replace(chooser.improve(at, 0.3), cost=np.inf), 6, 30, 1e-6)
        u, x = within_limits(descent, at, rounds=False)
        if not space.integer[space.walk.flows].any():
            return x.tolist(), descent.sample.evaluate(u).cost, at.feasible
        mean = mean_value(space.problem)  # whole orders cost more than the descent saw
        return x.tolist(), float(mean.graph.fixed_values(x)[mean.objective]), at.feasible
