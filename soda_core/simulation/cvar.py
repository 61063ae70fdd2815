"""A sample's CVaR."""

from soda_core.problem.problem import Array
from soda_core.simulation.tally import Shape


def tail_count(size: int, level: float) -> float:
    """How many of the lowest values a CVaR averages.

    A sample picks its own tail, which flatters it. Half a value less makes up for that in an exponential tail.
    """
    return max((1 - level) * size - level / 2, 1.0)


def cvar_shape(lowest: Array, size: int, level: float) -> Shape:
    """Of t − max(t − value, 0) / (1 − level), at the quantile t. Its mean is the CVaR of the low tail.

    That is Rockafellar and Uryasev's form. `lowest` is ascending, and reaches one value past the tail.
    """
    if not size:
        return Shape()
    count = tail_count(size, level)
    inside = min(int(count), len(lowest) - 1)
    edge = float(lowest[inside])
    tail = Shape.of(edge - (edge - lowest[:inside]) * (size / count))
    return tail.merge(Shape.of_constant(edge, size - inside))
