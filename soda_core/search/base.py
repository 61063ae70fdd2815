"""`Search`: the problem as an algorithm sees it, and the services of its run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from soda_core.errors import SodaError
from soda_core.margins import suits_margins
from soda_core.model.feasibility import limit_slacks, shortfalls
from soda_core.model.problem import Array, Problem
from soda_core.reformulations.catalogue import closed_forms
from soda_core.reformulations.enumeration import between_steps, exact_probabilities
from soda_core.search.facts import Facts, facts_of
from soda_core.search.optimum import Optimum
from soda_core.simulation import margins
from soda_core.simulation.batches import Task, Workspace
from soda_core.simulation.certificate import Certificate, closed_probabilities, error_budget
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import Tally

if TYPE_CHECKING:
    from soda_core.search.descents import Descents
    from soda_core.search.margins import Margins
    from soda_core.search.means import MeanValues

T = TypeVar("T")


class Search(ABC):
    """The problem, and the services of the run. The objective is always to be minimised."""

    def __init__(self, problem: Problem, confidence: float, solver: str | None, workspace: Workspace) -> None:
        self._problem, self._solver, self._workspace = problem, solver, workspace
        self.confidence = confidence
        """The confidence of the certificate."""
        self.low: Array = problem.low
        """Each control's lower bound. One with a `step` is counted in steps."""
        self.high: Array = problem.high
        """Each control's upper bound."""
        self.middle: Array = problem.middle
        """The plan midway between the bounds."""
        self.integer = problem.integer
        """For each control, whether it is a whole number."""
        self._aimed = between_steps(problem)
        self.probabilities: Array = self._aimed.probabilities
        """What each chance constraint requires; NaN for a constraint on a mean or a CVaR.

        Where the draws have few outcomes it may differ, by so little that no plan lies between the two.
        """
        self.costly = problem.simulator is not None
        """Whether replications are calls of a simulator."""
        self.certificate: Certificate | None = None
        """The latest attempt at a certificate."""
        self.certified: Certificate | None = None
        """The cheapest of the algorithm's attempts that passed. It is the run's answer, unless a plan that was
        certified before the search is cheaper."""
        self.best: int | None = None
        """The candidate last named as best. At the first step: a plan to start from, if the run has one."""
        self.phase = "search"
        """For `run` to set: what it is doing, as the user is shown it."""
        self.state: Any = None
        """For `run` to read: what was given to the last `checkpoint`."""
        self._attempts = 0
        self._proof: dict[str, Any] = {}

    @cached_property
    def facts(self) -> Facts:
        """What kind of model this is."""
        return facts_of(self._problem)

    @property
    @abstractmethod
    def seconds_left(self) -> float | None:
        """The time left for searching; None with no limit. See `while_time_lasts`, or `Algorithm.finish`."""

    @property
    @abstractmethod
    def replications(self) -> int:
        """The replications of the run so far, certificates included."""

    @abstractmethod
    def affordable(self) -> int | None:
        """About how many replications the time limit still allows; None with no limit."""

    @abstractmethod
    def rng(self) -> np.random.Generator:
        """A new generator, which is the same when an interrupted run comes here again."""

    @abstractmethod
    def propose(
        self,
        controls: Sequence[float] | Array,
        phase: str,
        parent: int | None = None,
        thresholds: Sequence[float] | Array | None = None,
    ) -> int:
        """Record a candidate, clipped to its bounds and with its integers rounded. Returns its number."""

    @abstractmethod
    def controls(self, candidate: int) -> Array:
        """A candidate's controls."""

    @abstractmethod
    def simulate(
        self,
        candidates: Sequence[int],
        size: int | Sequence[int],
        *,
        sample: str | None = None,
        levels: Sequence[float] | Array | None = None,
        weights: Sequence[float] | Array | None = None,
        moments: bool = False,
    ) -> list[Tally]:
        """Simulate each candidate, `size` times. Calls that name one `sample` share their draws.

        Without a name, all draws are fresh and independent. A simulator's tallies always have `moments`.
        """

    @abstractmethod
    def judge(self, candidate: int, verdict: str) -> None:
        """Record what the algorithm made of a candidate."""

    @abstractmethod
    def _run(self, tasks: Sequence[Task[T]]) -> list[T]:
        """Run solves, on the workers if there are any."""

    @abstractmethod
    def _stream(self, name: str) -> Stream:
        """Draws for solves, apart from those of any batch."""

    def _answer(self, request: Sequence[Any], work: Callable[[], Any]) -> Any:
        """Costly work whose outcome is JSON, or arrays. `request` names it, and lists what it depends on."""
        return work()

    def shortfalls(self, controls: Array) -> Array:
        """How far each deterministic constraint is from holding, as a share of its terms; 0 if it holds."""
        return shortfalls(self._problem, controls)

    def limits(self, controls: Array) -> tuple[Array, list[bool]]:
        """Each deterministic constraint's slack, and whether it must be exactly 0 and not just at least 0."""
        return limit_slacks(self._problem, controls)[0], [limit.equality for limit in self._problem.limits]

    def settle(self, controls: Array) -> Array:
        """Nearby controls that keep the deterministic constraints, if a few Newton steps find any."""
        from soda_core.solvers.settling import settle

        return settle(self._problem, controls)

    @property
    def error(self) -> float:
        """The chance of error that the next attempt at a certificate may spend on each constraint."""
        return error_budget(self.confidence, self._attempts + 1, len(self.probabilities))

    def targets(self, size: int, measured_on: float = np.inf) -> Array:
        """Probabilities to aim at, so that a certificate of this size is likely to pass. NaN on a mean.

        `measured_on` is the size of the sample with which the algorithm judges them.
        """
        return margins.targets(self._aimed, size, self.error, len(self.probabilities), measured_on)

    def pass_marks(self, size: int) -> Array:
        """The least share of successes that proves each probability on a sample of this size. NaN on a mean."""
        return margins.pass_marks(self._aimed, size, self.error)

    def certificate_size(self) -> int:
        """A size that makes margins thin, and takes a few seconds at most."""
        return margins.usual_size(self._problem)

    def exact_probabilities(self, controls: Array) -> Array:
        """For each chance constraint, its probability in closed form or by enumeration; NaN if it has neither."""
        found = closed_probabilities(self._problem, controls) | exact_probabilities(self._problem, controls)
        return np.array([found.get(row, np.nan) for row in range(len(self.probabilities))])

    def solve_exactly(
        self, near: Optimum | None = None, effort: float = 1.0, size: int | None = None
    ) -> Optimum | None:
        """The best plan of the model's exact form; None if it has none, or the solver finds none.

        The solver's bound goes into the result. With `near`, the solve is local and keeps that plan's integers,
        and the form need not be convex. An `effort` of 1 allows a search tree some tens of seconds. A quantile
        that must be sampled gets the margin for a certificate of this `size`.
        """
        if not closed_forms(self._problem).can_solve(locally=near is not None):
            return None
        from soda_core.search.exact import solve_exactly

        return solve_exactly(self, near, effort, size)

    @cached_property
    def means(self) -> "MeanValues":
        """The model with every draw at its mean."""
        from soda_core.search.means import MeanValues

        return MeanValues(self)

    def descents(self, generation: int = 0) -> "Descents":
        """Local searches on samples. Each generation has new samples, and larger ones."""
        from soda_core.search.descents import Descents

        return Descents(self, generation)

    def margins(self, generation: int = 0, effort: float = 1.0) -> "Margins | None":
        """The search in margins, if the model is a network that it suits. Each generation has new samples."""
        if not suits_margins(self._problem):
            return None
        from soda_core.search.margins import Margins

        return Margins(self, generation, effort)

    def prefer(self, candidate: int, cost: float | None = None) -> None:
        """For `run`: name the best candidate so far, with its estimated objective if it seems feasible."""
        raise _not_in_a_step("prefer")

    def certify(
        self, candidate: int, size: int, cost: float | None = None, prices: Array | None = None
    ) -> Certificate | None:
        """For `run`: prefer the candidate, and attempt its certificate. The cheapest pass is the run's answer.

        The attempt ends as soon as it is decided, and by twice the `size` that the plan's margin was made for.
        A simulator gets no more than `size` calls. `prices` are as in `Optimum`.
        None if there was no time for an attempt.
        """
        raise _not_in_a_step("certify")

    def note(self, **notes: Any) -> None:
        """For `run`: add plain JSON to the result. A `message` is shown to the user."""
        raise _not_in_a_step("note")

    def checkpoint(self, state: Any) -> None:
        """For `run`: a resumed run need replay nothing before this, and starts with this plain JSON as `state`."""
        raise _not_in_a_step("checkpoint")

    def while_time_lasts(self) -> AbstractContextManager[None]:
        """For `run`: a block that is left when time is nearly up. What follows it has a moment to certify."""
        raise _not_in_a_step("while_time_lasts")


def _not_in_a_step(name: str) -> SodaError:
    return SodaError(f"search.{name} is for an algorithm's `run`. A `step` says what it wants in its `Step`.")
