"""The API for algorithms. An algorithm only decides: the runner simulates, stores, resumes and certifies."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from soda_core.model.feasibility import limit_slacks, shortfalls
from soda_core.model.parameters import Parameters
from soda_core.model.problem import Array, Problem
from soda_core.simulation import certificate
from soda_core.simulation.batches import Task, Workspace
from soda_core.simulation.certificate import Certificate
from soda_core.reformulations.enumeration import between_steps
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import Tally
from soda_core.solvers.settling import settle

T = TypeVar("T")


class Step(NamedTuple):
    """What an algorithm returns from one step. A step should take seconds, not minutes."""

    state: Any
    """Plain JSON, and small: all that the next step will know."""
    phase: str = "search"
    best: int | None = None
    """The best candidate so far, if that has changed."""
    cost: float | None = None
    """Its estimated objective, as minimised, if the algorithm believes it to be feasible."""
    certify: int | None = None
    """Attempt a certificate for `best` on this many fresh replications. A pass makes it the run's answer."""
    done: bool = False
    notes: Mapping[str, Any] | None = None
    """JSON to add to the result. A `message` is shown to the user."""


class Search(ABC):
    """The problem, and the services of the run. The objective is always to be minimised."""

    def __init__(self, problem: Problem, confidence: float, solver: str | None, workspace: Workspace) -> None:
        self._problem, self._solver, self._workspace = problem, solver, workspace
        self.confidence = confidence
        self.low: Array = problem.low
        self.high: Array = problem.high
        self.integer = problem.integer
        self._aimed = between_steps(problem)
        self.probabilities: Array = self._aimed.probabilities
        """What each chance constraint requires; NaN for a constraint on a mean or a CVaR.

        Where the draws have few outcomes it may differ, by so little that no plan lies between the two.
        """
        self.costly = problem.simulator is not None
        """Whether replications are calls of a simulator."""
        self.certificate: Certificate | None = None
        """The latest attempt at a certificate."""
        self.best: int | None = None
        """The candidate last named as best. At the first step: a plan to start from, if the run has one."""
        self._attempts = 0

    @property
    @abstractmethod
    def seconds_left(self) -> float | None:
        """The time left for searching; None with no limit. When it runs out, `finish` is called."""

    @property
    @abstractmethod
    def replications(self) -> int:
        """The replications of the run so far, certificates included."""

    @abstractmethod
    def affordable(self) -> int | None:
        """About how many replications the time limit still allows; None with no limit."""

    @abstractmethod
    def rng(self) -> np.random.Generator:
        """A new generator, which is the same if the step is repeated after an interruption."""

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

    def shortfalls(self, controls: Array) -> Array:
        """How far each deterministic constraint is from holding, as a share of its terms; 0 if it holds."""
        return shortfalls(self._problem, controls)

    def limits(self, controls: Array) -> tuple[Array, list[bool]]:
        """Each deterministic constraint's slack, and whether it must be exactly 0 and not just at least 0."""
        return limit_slacks(self._problem, controls)[0], [limit.equality for limit in self._problem.limits]

    def settle(self, controls: Array) -> Array:
        """Nearby controls that keep the deterministic constraints, if a few Newton steps find any."""
        return settle(self._problem, controls)

    @property
    def error(self) -> float:
        """The chance of error that the next attempt at a certificate may spend on each constraint."""
        return certificate.error_budget(self.confidence, self._attempts + 1, len(self.probabilities))

    def targets(self, size: int, measured_on: float = np.inf) -> Array:
        """Probabilities to aim at, so that a certificate of this size is likely to pass. NaN on a mean.

        `measured_on` is the size of the sample with which the algorithm judges them.
        """
        return certificate.targets(self._aimed, size, self.error, len(self.probabilities), measured_on)

    def certificate_size(self) -> int:
        """A size that makes margins thin, and takes a few seconds at most."""
        return certificate.usual_size(self._problem)


class Algorithm(Parameters):
    """An algorithm: a `name`, options as fields made by `parameter`, and `step`."""

    name: ClassVar[str]
    state_version: ClassVar[int] = 1
    """Raise this when old states no longer fit. A resumed run then starts over from `search.best`."""
    takes_simulators: ClassVar[bool] = False
    """Whether it suits a simulator's costly calls and constraints on means."""

    takes_tails: ClassVar[bool] = False
    """Whether it handles constraints on means and CVaRs, and an objective that is a quantile or a CVaR."""

    def step(self, search: Search, state: Any) -> Step:
        """Advance from the state, which is None at first. A done run gets more steps if it is extended."""
        raise NotImplementedError(f"the algorithm '{self.name}' has no step method")

    def finish(self, search: Search, state: Any) -> Step:
        """Time is nearly up. If the run has no certificate after this, one is attempted for its best."""
        return Step(state, "finish")

    def _check(self, problem: Problem) -> None:
        """Refuse a problem that the algorithm is not for, before a run is stored."""
