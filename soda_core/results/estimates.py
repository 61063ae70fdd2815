"""The part of a result that describes one plan."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from soda_core.certificate.certificate import Certificate
from soda_core.problem.problem import FILL_RATE, SHARE, Array, Chance, Problem
from soda_core.results.decisions import decisions
from soda_core.results.figures import guarantee, metrics, objective, statistic
from soda_core.results.periods import fill_rate_units, over_periods
from soda_core.results.service import service
from soda_core.simulation.mean_bounds import is_enough
from soda_core.solvers.forms.enumeration import outcomes


class Answer(NamedTuple):
    """The candidate that a result reports, and the replications behind its figures."""

    candidate: int
    x: Array
    evidence: Certificate | None
    fresh: bool  # False when only the search's own batches are at hand


def left_out(problem: Problem) -> list[str]:
    """Fill rates that the user asked for and the model lacks. A certificate for the rest does not certify a run."""
    if not (items := (problem.source or {}).get("out_of_reach")):
        return []
    kept = {chance.item for chance in problem.chances}
    return [f"{item} fill rate" for item in items if str(item) not in kept]


def certifies(problem: Problem, answer: Answer | None) -> bool:
    return bool(
        answer and answer.fresh and answer.evidence and answer.evidence.passed and not left_out(problem)
    )


def estimates(
    problem: Problem, x: Array | None, evidence: Certificate | None, confidence: float
) -> dict[str, Any]:
    tally, enumerated = evidence.tally if evidence else None, outcomes(problem)
    units = fill_rate_units(problem, tally)
    return {
        "guarantee": guarantee(problem),
        "sense": "maximize" if problem.maximize else "minimize",
        "controls": {} if x is None else problem.named(x),
        "objective": objective(problem, tally, confidence) if tally else None,
        "statistic": statistic(problem),
        "objective_metric": _objective_metric(problem),
        "constraints": {
            chance.name: _measured(chance, index, evidence, units)
            if chance.measure
            else _constraint(chance, index, evidence, enumerated.get(index))
            for index, chance in enumerate(problem.chances)
            if evidence
        },
        "missed": [*evidence.missed, *left_out(problem)] if evidence else [],
        "metrics": metrics(problem, tally, confidence) if tally and tally.metrics else {},
        "units": {control.name: control.unit for control in problem.controls if control.unit},
        "processes": {station.name: station.type for station in problem.stations},
        "horizon": problem.horizon,
        **decisions(problem, x),
        **service(problem, x, tally),
        **over_periods(problem, x),
    }


def rests_on(problem: Problem, evidence: Certificate) -> list[str]:
    """The kinds of evidence behind a certificate's bounds."""
    enumerated, (closed, planned, *_) = outcomes(problem), evidence.method

    def kind(row: int) -> str:
        if problem.averaged[row]:
            return "bounded mean" if problem.chances[row].measure == SHARE else "sample mean"
        if row in enumerated or row in closed:
            return "enumeration" if row in enumerated else "closed form"
        return "sequential count" if planned else "count"

    return sorted({kind(row) for row in range(len(problem.chances))})


def _objective_metric(problem: Problem) -> str | None:
    """The name of the network's metric that is minimised as it stands, if one is."""
    names = [
        metric.name
        for metric in problem.metrics
        if problem.stations and metric.nodes == (problem.objective,) and metric.listed
    ]
    return "cost" if "cost" in names else next(iter(names), None)


def _measured(
    chance: Chance, index: int, evidence: Certificate, units: Mapping[str, float]
) -> dict[str, Any]:
    """A fill rate or a share of periods, in its own terms."""
    slack, target = evidence.tally.slacks[index], chance.target or 0.0
    unit = units.get(chance.item or "", 1.0) if chance.measure == FILL_RATE else 1.0
    estimate, bound = (
        min(max(target + unit * part, 0.0), 1.0) for part in (slack.mean, evidence.lower_bounds[index])
    )
    found: dict[str, Any] = {
        "measure": chance.measure,
        "required": target,
        "estimate": estimate,
        "lower_bound": bound,
    }
    found["binding"] = 1 - estimate > (1 - target) / 2
    return found | ({"approximate": True, "varied": slack.squares > 0} if chance.measure == FILL_RATE else {})


def _constraint(chance: Chance, index: int, evidence: Certificate, outcomes: int | None) -> dict[str, Any]:
    tally, bound = evidence.tally, evidence.lower_bounds[index]
    if chance.probability is None:
        slack = tally.slacks[index]
        binding = slack.mean <= 3 * (slack.mean - bound)
        return {
            **({"on": "mean"} if chance.cvar is None else {"on": "cvar", "cvar": chance.cvar}),
            "required": 0.0,
            "estimate": slack.mean,
            "lower_bound": bound if is_enough(slack.size, chance.cvar) else None,
            "approximate": True,
            "varied": slack.squares > 0,
            "binding": binding,
        }
    simulated = tally.successes[index] / tally.size
    # One that the sample contradicts has a bound of 0.
    is_closed = index in evidence.method.closed and bound > 0
    estimate = bound if outcomes or is_closed else simulated
    # It binds if the plan uses more than half of the failures that it is allowed.
    binding = 1 - estimate > (1 - chance.probability) / 2
    found = {"required": chance.probability, "estimate": estimate, "lower_bound": bound, "binding": binding}
    if is_closed:
        return found | {"exact": bound, "simulated": simulated}
    return found | ({"outcomes": outcomes} if outcomes else {})
