"""`Search`: all that an algorithm may ask. The strategies are imported on first use, since most runs need few."""

from abc import abstractmethod
from contextlib import AbstractContextManager
from functools import cached_property
from typing import TYPE_CHECKING, Any

from soda_core.certificate.certificate import Certificate
from soda_core.errors import InputError
from soda_core.problem.problem import Array
from soda_core.search.margins import suits_margins
from soda_core.search.optimum import Optimum
from soda_core.search.services import Services
from soda_core.solvers.forms.closed_forms import closed_forms

if TYPE_CHECKING:
    from soda_core.search.descents import Descents
    from soda_core.search.margin_search import Margins
    from soda_core.search.mean_values import MeanValues
    from soda_core.search.tuning import Tuning


class Search(Services):
    """The problem, and the services of the run. The objective is always to be minimised."""

    phase: str = "search"
    """For the algorithm to set: what it is doing, as the user is shown it."""
    state: Any = None
    """What was given to the last `checkpoint`."""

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
        from soda_core.search.mean_values import MeanValues

        self._refuse_periods()
        return MeanValues(self, self.note)

    def descents(self, generation: int = 0) -> "Descents":
        """Local searches on samples. Each generation has new samples, and larger ones."""
        from soda_core.search.descents import Descents

        self._refuse_periods()
        return Descents(self, generation)

    def _refuse_periods(self) -> None:
        if self._problem.loop:
            raise InputError(
                "this algorithm needs a model of one period, or with a horizon", "Use soda-plus."
            )

    def tuning(self, generation: int = 0, effort: float = 1.0) -> "Tuning | None":
        """The search of a model with `periods`, if it is one. Each generation has new samples."""
        if not self._problem.loop:
            return None
        from soda_core.search.tuning import Tuning

        return Tuning(self, generation, effort)

    def margins(self, generation: int = 0, effort: float = 1.0) -> "Margins | None":
        """The search in margins, if the model is a network that it suits. Each generation has new samples."""
        if not suits_margins(self._problem):
            return None
        from soda_core.search.margin_search import Margins

        return Margins(self, generation, effort)

    @abstractmethod
    def prefer(self, candidate: int, cost: float | None = None) -> None:
        """Name the best candidate so far, with its estimated objective if it seems feasible."""

    @abstractmethod
    def certify(
        self, candidate: int, size: int, cost: float | None = None, prices: Array | None = None
    ) -> Certificate | None:
        """Prefer the candidate, and attempt its certificate. The cheapest pass is the run's answer.

        The attempt ends as soon as it is decided, and by twice the `size` that the plan's margin was made for.
        A simulator gets no more than `size` calls. `prices` are as in `Optimum`.
        None if there was no time for an attempt.
        """

    @abstractmethod
    def note(self, **notes: Any) -> None:
        """Add plain JSON to the result. A `message` is shown to the user."""

    @abstractmethod
    def checkpoint(self, state: Any) -> None:
        """A resumed run need replay nothing before this, and starts with this plain JSON as `state`."""

    @abstractmethod
    def while_time_lasts(self) -> AbstractContextManager[None]:
        """A block that is left when time is nearly up. What follows it has a moment to certify."""
