"""The problem as a search sees it, and the services of its run: candidates, batches and solves."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from soda_core.certificate import sample_sizes
from soda_core.certificate.certificate import Certificate, closed_probabilities, error_budget
from soda_core.problem.feasibility import limit_slacks, shortfalls
from soda_core.problem.problem import Array, Problem
from soda_core.search.facts import Facts, facts_of
from soda_core.simulation.batches import Task, Workspace
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import Tally
from soda_core.solvers.forms.enumeration import between_steps, exact_probabilities

T = TypeVar("T")


class Services(ABC):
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
        """The latest attempt at a certificate: its `candidate`, whether it `passed`, and its `tally`."""
        self.certified: Certificate | None = None
        """The cheapest of the algorithm's attempts that passed. It is the run's answer, unless a plan that was
        certified before the search is cheaper."""
        self.best: int | None = None
        """The candidate last named as best. At the first step: a plan to start from, if the run has one."""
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
        return sample_sizes.targets(self._aimed, size, self.error, len(self.probabilities), measured_on)

    def pass_marks(self, size: int) -> Array:
        """The least share of successes that proves each probability on a sample of this size. NaN on a mean."""
        return sample_sizes.pass_marks(self._aimed, size, self.error)

    def certificate_size(self) -> int:
        """A size that makes margins thin, and takes a few seconds at most."""
        return sample_sizes.usual_size(self._problem)

    def exact_probabilities(self, controls: Array) -> Array:
        """For each chance constraint, its probability in closed form or by enumeration; NaN if it has neither."""
        found = closed_probabilities(self._problem, controls) | exact_probabilities(self._problem, controls)
        return np.array([found.get(row, np.nan) for row in range(len(self.probabilities))])
