"""Level production. Among plans that earn the same, a solver picks a vertex, which jumps about from week to week."""

from collections.abc import Iterable
from typing import Any

from soda_turnaround.network import Week
from soda_turnaround.results import Solve
from soda_turnaround.site import Site
from soda_turnaround.solving import Problem, Solver, value

# The charge for a change of one unit, as a share of a typical price: clear of a solver's tolerance, and far below
# any real cost. A pipe's change counts for less than a plant's.
_CHARGE, _FOR_A_PIPE, _LARGE_CHARGE = 1e-5, 0.3, 0.1


def level(
    solver: Solver,
    site: Site,
    problem: Problem,
    worth: Any,
    steps: Iterable[tuple[Week, Week, float]],
    solve: Solve,
    loss: float | None = None,
) -> None:
    """Keep the schedule, and plan its production again with a tiny charge on every change.

    `steps` are pairs of weeks in a row, each with its weight. If time runs out, the plan stays as it was. With a
    `loss`, the charge is large, and that share of the worth may go.
    """
    if not solver.seconds_left:
        return
    solver.say("Levelling production")
    problem.fix_binaries()
    unit, changes = site.amount_unit, []
    free = [pipe for pipe in site.graph.edges if not site.is_tied(pipe)]
    for before, after, weight in steps:
        pairs = [(before.rates[plant], after.rates[plant], weight) for plant in before.rates]
        pairs += [(before.flows[pipe], after.flows[pipe], _FOR_A_PIPE * weight) for pipe in free]
        for old, new, share in pairs:
            rise, fall = problem.variable(), problem.variable()
            problem.require(rise - fall == (new - old) / unit)
            changes.append(share * (rise + fall))
    kept = [variable.value for variable in problem.model.variables.values()]
    if loss:
        best = value(worth, site.money_unit)
        problem.require(worth >= best - loss * abs(best), unit=site.top_price)
    problem.maximize(
        worth - (_LARGE_CHARGE if loss else _CHARGE) * site.usual_price * sum(changes), site.money_unit
    )
    if solver.attempt(problem).status != "optimal":
        for variable, number in zip(problem.model.variables.values(), kept, strict=True):
            variable.set_value(number, skip_validation=True)
    solve.objective = value(worth, site.money_unit)
    if solve.bound is not None:
        solve.set_bound(max(solve.bound, solve.objective), site.money_unit)
