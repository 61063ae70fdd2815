import signal

import pytest

from soda_turnaround.errors import Impossible
from soda_turnaround.solving import Problem, Solver, call_solver


def test_only_the_rules_in_conflict_are_named():
    problem = Problem("mix")
    sugar, water = problem.variable(), problem.variable()
    problem.require(sugar >= 3, "sweet enough")
    problem.require(water <= 50, "not watery")
    problem.require(water >= 2 * sugar, "dissolved")
    problem.require(sugar <= 40, "affordable")
    problem.require(sugar + water <= 8, "fits the glass")
    with pytest.raises(Impossible) as raised:
        Solver().solve(problem, Solver())
    assert str(raised.value).splitlines()[1:] == ["  - sweet enough", "  - dissolved", "  - fits the glass"]


def test_an_interruption_that_a_solver_swallows_is_raised_again():
    class Swallower:
        def solve(self, model, **settings):
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            call_solver(Swallower(), Problem("any"), seconds=1)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
