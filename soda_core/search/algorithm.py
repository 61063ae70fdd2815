"""An algorithm only decides: the runner simulates, stores, resumes and certifies."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

from soda_core.problem.parameters import Parameters
from soda_core.search.facts import Facts
from soda_core.search.search import Search


class Step(NamedTuple):
    """What an algorithm returns from one step. A step should take seconds, not minutes."""

    state: Any
    """Plain JSON, and small: all that the next step will know."""
    phase: str = "search"
    """A word for the progress line."""
    best: int | None = None
    """The best candidate so far, if that has changed."""
    cost: float | None = None
    """Its estimated objective, as minimised, if the algorithm believes it to be feasible."""
    certify: int | None = None
    """Attempt a certificate for `best` on this many fresh replications. The cheapest pass is the answer."""
    done: bool = False
    """True ends the search."""
    notes: Mapping[str, Any] | None = None
    """JSON to add to the result. A `message` is shown to the user."""


class Algorithm(Parameters):
    """An algorithm: a `name`, options as fields made by `parameter`, and either `run` or `step`."""

    name: ClassVar[str]
    """What `--algorithm` calls it."""
    state_version: ClassVar[int] = 1
    """Raise this when old states, or old requests, no longer fit. A resumed run then starts over from `search.best`."""
    takes_simulators: ClassVar[bool] = False
    """Whether it suits a simulator's costly calls and constraints on means."""
    calls_apart: ClassVar[bool] = False
    """Whether a simulator runs in a process of its own even with no `timeout`, so that it cannot take the run down."""
    takes_tails: ClassVar[bool] = False
    """Whether it handles constraints on means and CVaRs, and an objective that is a quantile or a CVaR."""

    def run(self, search: Search) -> None:
        """Search, from `search.state` on. A resumed run calls it again, and its requests get the stored answers.

        So it must ask the same things when it is told the same. A finished run calls it again if it is extended.
        """
        raise NotImplementedError(f"the algorithm '{self.name}' has neither a run nor a step method")

    def step(self, search: Search, state: Any) -> Step:
        """In place of `run`: advance from the state, which is None at first. An extended run gets more steps."""
        raise NotImplementedError(f"the algorithm '{self.name}' has no step method")

    def finish(self, search: Search, state: Any) -> Step:
        """With `step`: time is nearly up. If the run has no certificate after this, one is attempted for its best."""
        return Step(state, "finish")

    def adjusts_its_start(self, has_periods: bool) -> bool:
        """If so, it decides itself whether the plan that it is given stays, and the runner does not try that first."""
        return False

    def check_model(self, facts: Facts) -> None:
        """Raise `InputError` for a model that the algorithm is not for. It is called before a run is stored."""
