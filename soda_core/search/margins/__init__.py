"""The search in margins: a network's orders and rates follow from its demands, and a few margins of size 1."""

from soda_core.problem.problem import Problem


def suits_margins(problem: Problem) -> bool:
    """A network with a demand, in which shortages flow through or machines are shared."""
    guide = problem.guide
    return bool(guide and guide.due and (problem.rations or guide.groups) and not problem.simulator)
