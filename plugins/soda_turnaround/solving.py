"""Linear models with named rules, and a solver that keeps to a deadline and explains an impossible plan."""

import math
import signal
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import highspy
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from soda_core import InputError, SodaError
from soda_turnaround.errors import Impossible, OutOfTime
from soda_turnaround.results import Solve
from soda_turnaround.units import tidy

# Pyomo's interfaces that take a time limit and a gap, and return a bound.
SOLVERS = {"highs": "highs", "scip": "scip_direct", "gurobi": "gurobi_direct", "xpress": "xpress_direct"}
_ANY_GAP = 1e9
_INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)
# After any other ending, such as a lack of memory, a plan in hand must not pass for the best.
_ENDINGS = (TerminationCondition.convergenceCriteriaSatisfied, TerminationCondition.maxTimeLimit)


def value(expression: Any, unit: float = 1) -> float:
    return tidy(float(pyo.value(expression)), unit)


def is_chosen(binary: Any) -> bool:
    return value(binary) > 0.5


class Problem:
    """A linear model. A constraint that a user could ease belongs to a rule, named in the user's words.

    Expressions are in the user's units. The solver sees each variable, constraint and objective in its `unit`.
    """

    def __init__(self, name: str) -> None:
        self.name, self.objective_unit = name, 1.0
        self.rules: dict[str, list[Any]] = defaultdict(list)
        self.binaries: list[Any] = []
        self.on_amounts: list[Any] = []  # the constraints of production, as against those of the schedule
        self.model = pyo.ConcreteModel()
        self.model.variables = pyo.VarList()
        self.model.constraints = pyo.ConstraintList()
        # Pyomo and its solvers refuse constraints and objectives that hold no variable.
        self._zero = self.variable(0, 0)
        self.model.objective = pyo.Objective(expr=self._zero)

    def variable(self, low: float | None = 0, high: float | None = None, unit: float = 1) -> Any:
        variable = self.model.variables.add()
        variable.bounds = (low and low / unit, high and high / unit)
        # One that no constraint uses never reaches the solver, and keeps this value.
        variable.set_value(variable.lb or 0)
        return variable if unit == 1 else unit * variable

    def binary(self) -> Any:
        variable = self.model.variables.add()
        variable.domain = pyo.Binary
        self.binaries.append(variable)
        return variable

    def require(
        self, relation: Any, rule: str | None = None, unit: float = 1, on_amounts: bool = False
    ) -> None:
        if relation is True:
            return
        if relation is not False and unit != 1:
            relation = relation.create_node_with_local_data(tuple(side / unit for side in relation.args))
        constraint = self.model.constraints.add(self._zero >= 1 if relation is False else relation)
        if rule:
            self.rules[rule].append(constraint)
        if on_amounts:
            self.on_amounts.append(constraint)

    def enforce(self, rules: Iterable[str], active: bool) -> None:
        for rule in rules:
            for constraint in self.rules[rule]:
                constraint.activate() if active else constraint.deactivate()

    def fix_binaries(self) -> None:
        """At their present values, which leaves a linear program."""
        for binary in self.binaries:
            chosen = round(binary.value or 0)
            binary.bounds, binary.domain = (chosen, chosen), pyo.Reals
            binary.set_value(chosen)

    def free_binaries(self) -> None:
        for binary in self.binaries:
            binary.domain, binary.bounds = pyo.Binary, (0, 1)

    def maximize(self, expression: Any, unit: float = 1) -> None:
        self.model.objective.set_value(expression / unit + self._zero)
        self.model.objective.sense, self.objective_unit = pyo.maximize, unit

    def minimize(self, expression: Any) -> None:
        self.model.objective.set_value(expression + self._zero)
        self.model.objective.sense, self.objective_unit = pyo.minimize, 1.0


@dataclass(frozen=True)
class Solver:
    name: str = "highs"
    gap: float = 0
    deadline: float = math.inf
    say: Callable[[str], None] = lambda message: None
    insists: bool = True
    """Whether it goes on past the deadline until it has a first plan."""

    def __post_init__(self) -> None:
        if self.name not in SOLVERS:
            raise InputError(f"unknown solver '{self.name}'", f"Choose from: {', '.join(SOLVERS)}.")
        if not SolverFactory(SOLVERS[self.name]).available():
            raise InputError(f"the solver '{self.name}' is not installed or has no licence")

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def portion(self, share: float) -> "Solver":
        """This solver, with only a share of the time that is left."""
        return replace(self, deadline=time.monotonic() + share * self.seconds_left)

    def unhurried(self) -> "Solver":
        return replace(self, deadline=math.inf)

    def exact(self) -> "Solver":
        return replace(self, gap=0)

    def attempt(self, problem: Problem, warm: bool = False) -> Solve:
        """Solve, and load the solution if there is one. `warm` starts from the binaries' present values."""
        began, model = time.monotonic(), problem.model
        solve = Solve(
            model=problem.name,
            status="unsolved",
            variables=len(model.variables),
            binaries=len(problem.binaries),
            constraints=len(model.constraints),
        )
        if self.seconds_left:
            _record(solve, self._run(problem, warm), problem.objective_unit)
        solve.seconds = round(time.monotonic() - began, 3)
        return solve

    def solve(self, problem: Problem, allotted: "Solver", warm: bool = False) -> Solve:
        """Solve in the time allotted, or take all that is left, and more, if that finds no plan at all."""
        solve = allotted.attempt(problem, warm)
        if solve.status == "unsolved":
            solve = self.attempt(problem, warm)
        if solve.status == "unsolved" and self.insists:
            self.say(f"Time is up; finishing a first {problem.name}")
            solve = replace(self, gap=_ANY_GAP).unhurried().attempt(problem, warm)
            if solve.found and (solve.gap is None or solve.gap > self.gap):
                solve.status = "time-limit"
        if solve.status == "infeasible":
            raise self.explain(problem)
        if not solve.found:
            raise OutOfTime(f"time ran out before any {problem.name} was found")
        return solve

    def explain(self, problem: Problem) -> Impossible:
        """Name rules that cannot all hold. This takes the problem apart."""
        self.say(f"No {problem.name} is possible; looking for the cause")
        problem.minimize(0)
        rules = self._needed_for_conflict(problem, list(problem.rules))
        lines = [f"  - {rule}" for rule in rules[:12]] + [f"  and {len(rules) - 12} more"] * (len(rules) > 12)
        cause = "this rule cannot be kept" if len(rules) == 1 else "these rules cannot all be kept"
        if not self.seconds_left:
            lines.append("  A longer --time-limit may narrow the list.")
        return Impossible("\n".join([f"no {problem.name} is possible, because {cause}:", *lines]))

    def _needed_for_conflict(self, problem: Problem, rules: list[str]) -> list[str]:
        """A deletion filter by halves: rules stay dropped while the problem stays infeasible without them."""
        problem.enforce(rules, active=False)
        if not rules or self.attempt(problem).status == "infeasible":
            return []
        problem.enforce(rules, active=True)
        if len(rules) == 1:
            return rules
        halves = rules[: len(rules) // 2], rules[len(rules) // 2 :]
        return [rule for half in halves for rule in self._needed_for_conflict(problem, half)]

    def _run(self, problem: Problem, warm: bool) -> Any:
        solver = SolverFactory(SOLVERS[self.name])
        if solver.is_persistent():
            # Handing over a large model takes seconds, which must come off the solver's own limit.
            solver.set_instance(problem.model)
        if "warmstart_discrete_vars" in solver.config:
            solver.config.warmstart_discrete_vars = warm
        return call_solver(solver, problem, self.seconds_left, rel_gap=self.gap)


def call_solver(solver: Any, problem: Problem, seconds: float, **settings: float) -> Any:
    """Pyomo's results, with nothing loaded into the model. One thread keeps results repeatable."""
    with _passing_on_interruptions(), _own_scheduler():
        return solver.solve(
            problem.model,
            time_limit=min(seconds, 1e9),
            threads=1,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            **settings,
        )


@contextmanager
def _own_scheduler() -> Iterator[None]:
    """HiGHS fails if an earlier solve used another number of threads, whether that was ours or our caller's."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@contextmanager
def _passing_on_interruptions() -> Iterator[None]:
    """HiGHS stops when a signal's handler raises, but swallows the exception. This raises it again."""
    raised: list[BaseException] = []
    handlers: dict[int, Any] = {}

    def remember(number: int, frame: Any) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as interruption:
            raised.append(interruption)
            raise

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(signal.getsignal(number)):
                handlers[number] = signal.signal(number, remember)
    try:
        yield
    finally:
        for caught, handler in handlers.items():
            signal.signal(caught, handler)
    if raised:
        raise raised[0]


def _record(solve: Solve, results: Any, unit: float) -> None:
    ending = results.termination_condition
    if ending == TerminationCondition.interrupted:
        raise KeyboardInterrupt
    if ending in _INFEASIBLE:
        solve.status = "infeasible"
    elif ending not in _ENDINGS:
        raise SodaError(f"the solver gave up on the {solve.model}: {ending.name}\n  Try another --solver.")
    elif results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible):
        results.solution_loader.load_vars()
        solve.status = "time-limit" if ending == TerminationCondition.maxTimeLimit else "optimal"
        solve.objective = unit * results.incumbent_objective
        bound = results.objective_bound
        # SCIP writes 1e20 for no bound.
        if bound is not None and abs(bound) < 1e20:
            solve.set_bound(unit * bound, unit)
