"""Machines for shifts, and shifts for machines. No step in one of the two alone leads from 2 × 2 to 1 × 3."""

import math
from collections import defaultdict

import numpy as np

from soda_core.problem.guide import Role
from soda_core.problem.problem import Array, Problem


def pairs(problem: Problem) -> list[tuple[int, int]]:
    """The count and the shifts of each resource that has a choice of both."""
    owners = defaultdict[str, list[int]](list)
    for at, control in enumerate(problem.controls):
        if control.role == Role.COUNT and control.process and control.low < control.high:
            owners[control.process].append(at)
    return [(own[0], own[1]) for own in owners.values() if len(own) == 2]


def restaffed(problem: Problem, x: Array, count: int, shifts: int) -> list[Array]:
    """With each other number of shifts, and about as many hours. The plan may have further variables."""
    found = []
    for other in set(range(int(problem.low[shifts]), int(problem.high[shifts]) + 1)) - {x[shifts]}:
        same = x[count] * x[shifts] / other
        for machines in sorted(
            {*np.clip([math.ceil(same) - 1, math.ceil(same)], problem.low[count], problem.high[count])}
        ):
            found.append(changed := x.copy())
            changed[[count, shifts]] = machines, other
    return found
