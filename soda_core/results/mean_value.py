"""How the best plan at mean values would really do."""

from typing import Any

from soda_core.problem.problem import Array, Problem
from soda_core.simulation.mean_bounds import mean_margin
from soda_core.simulation.tally import Tally


def mean_value_figures(
    problem: Problem, x: Array, promised: float, tally: Tally, confidence: float
) -> dict[str, Any]:
    sign, margin = -1 if problem.maximize else 1, mean_margin(tally.cost, (1 - confidence) / 2)
    mean = sign * tally.cost.mean
    return {
        "controls": problem.named(x),
        "promised": sign * float(promised),
        "objective": {"mean": mean, "low": mean - margin, "high": mean + margin}
        if tally.cost.size
        else {"mean": None},
        "constraints": {
            chance.name: {"required": chance.probability, "estimate": tally.successes[row] / tally.size}
            if chance.probability
            else {
                "on": "cvar" if chance.cvar else "mean",
                "required": 0.0,
                "estimate": tally.slacks[row].mean,
            }
            for row, chance in enumerate(problem.chances)
        },
    }
