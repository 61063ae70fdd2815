"""An algorithm may be anyone's, so what it is given and what it returns are checked."""

import json
from numbers import Integral, Real

from soda_core.errors import InputError, SodaError
from soda_core.problem.problem import Problem
from soda_core.search.algorithm import Algorithm, Step


def check_suited(kind: type[Algorithm], problem: Problem) -> None:
    """Refuse a model that has nothing to decide, or that asks what the algorithm cannot do."""
    if not problem.controls:
        raise InputError(
            "the model has no controls, so there is nothing to decide",
            "To analyse it, use `soda-net simulate`. To optimise it, add controls.",
        )
    if problem.simulator and not kind.takes_simulators:
        raise InputError(
            f"{kind.name} needs formulas, and this model has a simulator",
            "Use --algorithm soda-box or so-lvit.",
        )
    if kind.takes_tails:
        return
    hint = "Use --algorithm soda-plus."
    if problem.statistic:
        raise InputError(
            f"{kind.name} optimises a mean, and this objective is a {problem.statistic.name}", hint
        )
    for chance in problem.chances:
        if chance.cvar is not None or (chance.probability is None and not kind.takes_simulators):
            subject = "mean" if chance.cvar is None else "CVaR"
            raise InputError(f"{kind.name} cannot constrain a {subject}, as '{chance.name}' does", hint)


def is_suited(kind: type[Algorithm], problem: Problem) -> bool:
    try:
        check_suited(kind, problem)
    except InputError:
        return False
    return True


def checked_step(step: object, algorithm: str, candidates: int, verb: str = "returned") -> Step:
    """The step with plain Python numbers, or an error that says what is wrong with it."""

    def wrong(cause: str) -> SodaError:
        return SodaError(f"the algorithm '{algorithm}' {verb} {cause}")

    if not isinstance(step, Step):
        raise wrong(f"{type(step).__name__}, not a Step")
    best: object = step.best
    cost: object = step.cost
    size: object = step.certify
    if best is not None and not (isinstance(best, Integral) and 1 <= int(best) <= candidates):
        raise wrong(f"a best of {best!s:.40}, which is not a number from search.propose")
    if cost is not None and not isinstance(cost, Real):
        raise wrong(f"a cost that is {type(cost).__name__}, not a number such as tally.cost.mean")
    if size is not None and not (isinstance(size, Real) and 0 <= float(size) < 1e18):
        raise wrong(f"certify={size!s:.40}, which is not a number of replications")
    try:
        json.dumps([step.state, dict(step.notes or {})])
    except (TypeError, ValueError) as error:
        raise wrong(f"a state or notes that are not plain JSON: {error}. Arrays have tolist()") from None
    return step._replace(
        best=None if step.best is None else int(step.best),
        cost=None if step.cost is None else float(step.cost) + 0.0,
        certify=int(step.certify) if step.certify else None,
        done=bool(step.done),
    )
