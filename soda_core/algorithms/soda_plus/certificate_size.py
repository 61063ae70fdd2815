"""The size of a certificate, weighed against the cost of the margin that it needs."""

import numpy as np
from scipy import special

from soda_core import Optimum, Search
from soda_core.algorithms.soda_plus.rounds import Round

# The most work for one certificate, in `Facts.work`: at first, and however long the run.
_USUAL_WORK, _MOST_WORK = 1.5e10, 2e12
# Up to this size and this work, a certificate takes a tenth of a second: a smaller one is not worth its margin.
_CHEAP_SIZE, _CHEAP_WORK = 500_000, 15 * 10**8
# So many times the usual work is spent on a margin that costs over so many times its allowance. It is more where
# failures are so rare that the usual sample holds only a few hundred of them.
_STRETCH, _RARE_STRETCH, _RARE = (3, 2.5), (30, 2), 0.99999


def margin_cost(round_: Round, optimum: Optimum, size: int) -> float:
    """What it costs to aim above the probabilities, as a certificate of this size needs."""
    descents = round_.descents
    scores = special.ndtri(descents.aims(optimum, size)) - special.ndtri(descents.required)
    return float(np.sum(scores * np.maximum(optimum.prices, 0.0)))


def largest_size(round_: Round, stretch: float = 1.0) -> int:
    work = min(stretch * _USUAL_WORK * round_.effort * 2**round_.failures, _MOST_WORK)
    size = max(int(work / max(round_.search.facts.work, 150)), round_.descents.least_size)
    return in_time(round_.search, size)


def first_size(round_: Round, optimum: Optimum) -> int:
    """The least at which the margin costs no more than its allowance."""
    work = round_.search.facts.work
    size = max(round_.descents.least_size, min(_CHEAP_SIZE, _CHEAP_WORK // work))
    # Enough, too, to report the cost to half of that allowance, where that is cheap.
    precise = (2 * (round_.descents.variation or 0.0) / round_.margin_cost) ** 2
    size = max(size, int(min(precise, 0.05 * _USUAL_WORK / work)))
    size *= 2 ** (round_.failures + min(round_.number, 6))
    is_rare = np.any(round_.descents.required >= _RARE)
    for stretch, allowances in ((1, 1), _RARE_STRETCH if is_rare else _STRETCH):
        largest, allowed = largest_size(round_, stretch), allowances * round_.margin_cost * abs(optimum.cost)
        while size < largest and margin_cost(round_, optimum, size) > allowed:
            size = min(int(1.3 * size), largest)
    return min(size, largest)


def check_size(search: Search) -> int:
    """A plan whose probabilities are known is simulated only as a check, and to measure its cost."""
    size = int(np.clip(1e9 / search.facts.work, 20_000, 10**7))
    return in_time(search, size)


def in_time(search: Search, size: int) -> int:
    affordable = search.affordable()
    return size if affordable is None else max(min(size, affordable // 4), 500)
