"""Which random inputs drive a plan's objective and its shortfalls."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from soda_core.problem.problem import Array, Chance, Problem
from soda_core.simulation.inspection import Inspection

_MOST_CONSTRAINTS, _MOST_INPUTS = 6, 10
# Less than this share of a variance is within the sample's own error.
_LEAST_SHARE = 0.003


def binding_chances(problem: Problem, result: Mapping[str, Any]) -> list[Chance]:
    """Those that are missed come first, and then the costliest."""
    entries = result["constraints"]
    return sorted(
        (chance for chance in problem.chances if entries.get(chance.name, {"binding": True})["binding"]),
        key=lambda chance: (
            chance.name not in result["missed"],
            -entries.get(chance.name, {}).get("cost_per_point", 0),
        ),
    )


def drivers(inspection: Inspection, result: Mapping[str, Any]) -> dict[str, Any]:
    """A constraint's outcome is whether it is missed; or its slack, if it is on a mean."""
    problem, found = inspection.problem, {}
    for chance in binding_chances(problem, result)[:_MOST_CONSTRAINTS]:
        slack = inspection.least_slack(chance)
        misses = np.where(slack >= 0, 0.0, 1.0)
        outcome, of = (slack, "slack") if chance.probability is None else (misses, "miss")
        if entry := _tornado(inspection, chance.slacks, outcome):
            found[chance.name] = entry | {"of": of}
    objective = inspection.objective()
    return {"objective": _tornado(inspection, [problem.objective], objective), "constraints": found}


def _tornado(inspection: Inspection, nodes: Sequence[int], outcome: Array) -> dict[str, Any] | None:
    ranked = inspection.drivers(nodes, outcome)[:_MOST_INPUTS]
    inputs = [driver._asdict() for driver in ranked if driver.share >= _LEAST_SHARE]
    return {"mean": float(outcome[np.isfinite(outcome)].mean()), "inputs": inputs} if inputs else None
