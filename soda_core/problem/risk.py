"""Constraints and objectives that rest on a mean or on a tail, checked as they are declared."""

from dataclasses import replace

from soda_core.errors import InputError
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.core.origin import current_origin
from soda_core.notices import warn
from soda_core.problem.problem import Problem, Statistic

# A batch must hold a hundred replications of the tail, and still fit in memory.
_HIGHEST_LEVEL = 0.9999


def check_level(level: float) -> float:
    """The level of a quantile or of a CVaR."""
    if round(1 - _HIGHEST_LEVEL, 12) <= level <= _HIGHEST_LEVEL:
        return float(level)
    raise InputError(
        f"a level lies from {1 - _HIGHEST_LEVEL:g} to {_HIGHEST_LEVEL:g}, and {level:g} does not",
        f"For {level:g}%, write {level / 100:g}." if 50 <= level < 100 else "For the worst 5%, write 0.95.",
    )


def statistic(quantile: float | None, cvar: float | None, maximize: bool) -> Statistic | None:
    """What counts of an objective, once it is negated if need be so as to be minimised."""
    if quantile is not None and cvar is not None:
        raise InputError("the objective has both quantile and cvar", "Keep one.")
    if cvar is not None:
        return Statistic("cvar", check_level(cvar))
    if quantile is None:
        return None
    level = check_level(quantile)
    if maximize:  # the bad tail is the low one, which people name both as 0.05 and as 0.95
        return Statistic("quantile", _low_tail(level))
    return Statistic("quantile", level)


def _low_tail(level: float) -> float:
    """The level, in the negated objective, of the quantile of a maximised one."""
    other = round(1 - level, 12)
    if level > other:
        warn(
            current_origin()[1:],
            f"a maximised quantile of {level:g} is read as the value that {100 * level:g}% of outcomes reach,"
            f" which is the {other:g} quantile; write {other:g} to say so",
        )
    return max(level, other)


def refuse_tail_of_simulator(has_simulator: bool) -> None:
    if has_simulator:
        raise InputError(
            "a quantile or a CVaR takes more replications than a simulator can give",
            "Use the mean, or a constraint with a probability.",
        )


def averaged_slack(name: str, test: Expression, cvar: float | None) -> Expression:
    """The difference of a comparison's sides. An average has no next whole number, so > is read as >=."""
    if about.op(test) not in ("nonnegative", "positive"):
        raise InputError(
            f"the constraint '{name}' is on a {'mean' if cvar is None else 'CVaR'}, so it must be a single <= or >=",
            "For several, give a list: each must then hold on its own.",
        )
    return about.args(test)[0]


def as_probabilities(problem: Problem) -> Problem:
    """A problem that any feasible plan also meets, with nothing but probabilities: the one to prove infeasible.

    Where the mean of the worst 5% of slacks is at least 0, so are 95% of them. A mean implies no probability.
    """
    chances = [
        chance._replace(probability=chance.probability or chance.cvar, cvar=None)
        for chance in problem.chances
    ]
    return replace(problem, chances=tuple(chance for chance in chances if chance.probability))
