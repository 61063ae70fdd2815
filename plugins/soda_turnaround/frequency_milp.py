"""The months of maintenance as a MILP (thesis 5.3), for a plant with too many groups to recurse over."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from soda_turnaround.recursion import Months
from soda_turnaround.results import Solve
from soda_turnaround.schema import Equipment
from soda_turnaround.solving import Problem, Solver, is_chosen
from soda_turnaround.units import unit_for


@dataclass(frozen=True)
class _GroupMonth:
    """Either `maintained` is 1, or `ages[a]` is, for the a months run since the last maintenance."""

    group: Equipment
    maintained: Any
    ages: list[Any]


def solve_months(
    name: str, groups: Mapping[str, Equipment], months: int, solver: Solver, start: Months
) -> tuple[Months, Solve]:
    """From a plan to start with, which stands if the solver finds none in time."""
    problem = Problem(f"maintenance policy for '{name}'")
    states = {key: _add_wear(problem, group, months) for key, group in groups.items()}
    unit = unit_for(profit for group in groups.values() for profit in group.profit)
    problem.maximize(
        sum(_add_profit(problem, month, unit) for month in zip(*states.values(), strict=True)), unit
    )
    for key, own in states.items():
        for number, state in enumerate(own[1:], 2):
            state.maintained.set_value(int(number in start[key]))
    solve = solver.attempt(problem, warm=True)
    if not solve.found:
        return start, solve
    return {
        key: [number for number, state in enumerate(own, 1) if is_chosen(state.maintained)]
        for key, own in states.items()
    }, solve


def _add_wear(problem: Problem, group: Equipment, months: int) -> list[_GroupMonth]:
    """A group's age as a flow through the months, which needs no binary but that for maintenance."""
    states = [_GroupMonth(group, 1, [])]
    while len(states) < months:
        last, maintained = states[-1], problem.binary()
        ages = [last.maintained, *(problem.variable(0, 1) for _ in last.ages)]
        for younger, older in zip(last.ages, ages[1:], strict=True):
            problem.require(older <= younger)
        problem.require(maintained + sum(ages) == 1)
        states.append(_GroupMonth(group, maintained, ages))
    # The month after the last is the first again, and maintenance never takes two months in a row.
    problem.require(states[-1].maintained == 0)
    return states


def _add_profit(problem: Problem, month: tuple[_GroupMonth, ...], unit: float) -> Any:
    """A month's profit, split by whether the plant stops. The split does the work of the thesis's big M."""
    dearest_first = sorted(month, key=lambda state: state.group.maintenance_profit)
    # The dearest maintenance under way leads: it alone sets the month's ceiling.
    leads = [problem.variable(0, 1) for _ in month]
    for state, lead, led in zip(dearest_first, leads, accumulate(leads), strict=True):
        problem.require(lead <= state.maintained)
        problem.require(led >= state.maintained)
    running, stopped = [], []
    for state in month:
        stopped.append(state.group.profit_at(0) * state.maintained)
        shares = [problem.variable(0, 1) for _ in state.ages]
        problem.require(sum(shares) + sum(leads) == 1)
        for age, (share, at_age) in enumerate(zip(shares, state.ages, strict=True)):
            problem.require(share <= at_age)
            running.append(state.group.profit_at(age) * share)
            stopped.append(state.group.profit_at(age) * (at_age - share))
    ceiling = sum(
        state.group.maintenance_profit * lead for state, lead in zip(dearest_first, leads, strict=True)
    )
    while_stopped = problem.variable(None, unit=unit)
    problem.require(while_stopped <= ceiling, unit=unit)
    problem.require(while_stopped <= sum(stopped) / len(month), unit=unit)
    return sum(running) / len(month) + while_stopped
