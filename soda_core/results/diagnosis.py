"""Why a run has no certified answer."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from soda_core.certificate.sample_sizes import size_needed
from soda_core.expressions.analysis.sections import GraphPart
from soda_core.factory.guarantees import JOINT_BALANCES, JOINT_DELIVERY
from soda_core.factory.network import flow_graph
from soda_core.problem.feasibility import limit_slacks
from soda_core.problem.guide import Role
from soda_core.problem.problem import Array, Problem
from soda_core.problem.risk import as_probabilities
from soda_core.results.decisions import is_at_top
from soda_core.results.estimates import Answer
from soda_core.results.service import full_resources
from soda_core.solvers.forms.closed_forms import closed_forms

_MOST_NAMED, _MOST_STEPPED, _MOST_NODES = 8, 200, 1000
_COPING = 0.8


def undiagnosed() -> dict[str, Any]:
    return {"proven_infeasible": False, "proof": None, "bottleneck": []}


def diagnose(problem: Problem, result: Mapping[str, Any], answer: Answer | None, error: float) -> None:
    """Fill in the result's diagnosis, quick findings first: the time limit may cut this short."""
    from soda_core.solvers.proofs.impossibility import prove_impossible

    found = result["diagnosis"]
    if answer and answer.evidence:
        short = [name for name in result["missed"] if _falls_short(result["constraints"].get(name))]
        periods = [chance.period for chance in problem.chances if chance.name in short and chance.period]
        found["first_failing_period"] = min(periods, default=None)
        if short and not problem.simulator:
            causes = _plant_limits(problem, answer.x, short, result)
            if problem.loop:
                causes = _held_back(problem, answer.x, result)
            elif not causes:
                causes = _bottleneck(problem, answer.x, short, result["constraints"])
            found["bottleneck"] = causes[:_MOST_NAMED]
        tally = answer.evidence.tally
        found["replications_needed"] = None if short else size_needed(problem, answer.evidence, error)
        pairs = zip(tally.slacks, problem.chances, strict=False)
        means = [tally.cost, *(slack for slack, chance in pairs if chance.probability is None)]
        found["failed_replications"] = tally.size - min(mean.size for mean in means)
    proof = prove_impossible(as_probabilities(problem))
    if proof and any(chance.cvar for chance in problem.chances):
        proof += " (a CVaR needs its relation to hold with at least its level's probability)"
    found |= {"proven_infeasible": proof is not None, "proof": proof}
    if proof is None and _solver_finds_nothing(problem):
        found["solver_found_none"] = True


def _solver_finds_nothing(problem: Problem) -> bool:
    """In the model's exact form, if that is linear."""
    from soda_core.solvers.backends.linear_programs import Limits
    from soda_core.solvers.backends.program_solver import ProgramSolver

    forms = closed_forms(problem)
    if forms.sampled or not ((program := forms.program(())) and program.is_linear):
        return False
    return ProgramSolver(program).best(program.extended(problem.middle), Limits(_MOST_NODES)) is None


def _falls_short(constraint: Mapping[str, Any] | None) -> bool:
    return constraint is None or constraint["estimate"] < constraint["required"]


def _plant_limits(problem: Problem, x: Array, short: list[str], result: Mapping[str, Any]) -> list[str]:
    """The full resources on the way to what is missed. Under `delivery`, the spent sources and failing limits too."""
    graph = flow_graph(problem.stations)
    items = {chance.item for chance in problem.chances if chance.name in short and chance.item}
    if JOINT_DELIVERY in short or JOINT_BALANCES in short:
        items |= set(result.get("delivery", ()))
    upstream = {
        name for item in items for kind, name in nx.ancestors(graph, ("item", item)) if kind == "process"
    }
    needed = {need for station in problem.stations if station.name in upstream for need in station.needs}
    causes = [
        f"'{name}' is full, with {entry['count']} of them {entry['utilisation']:.0%} busy on average"
        for name in full_resources(result)
        if name in needed or name in short
        for entry in [result["resources"][name]]
    ]
    if problem.guarantee != "delivery":
        return causes
    allowed = 1 - min(chance.probability or 1 for chance in problem.chances)
    causes += [
        f"'{name}' fails in {1 - share:.0%} of periods"
        for name, share in sorted(result["limits"].items(), key=lambda entry: entry[1])
        if 1 - share > allowed / 2 and name.rpartition(".")[0] in upstream
    ]
    return causes + [
        f"{control.name} is at its max of {control.bounds[1]:g}"
        for control, value in zip(problem.controls, x, strict=True)
        if control.process in upstream and control.role == Role.FLOW and is_at_top(control, value)
    ]


def _held_back(problem: Problem, x: Array, result: Mapping[str, Any]) -> list[str]:
    """Over periods: demand that no order can reach in time, the resources that hold starts back, and bounds."""
    groups = result.get("resources", {})
    return [
        *(
            f"'{item}' is short from period 1, before any order can arrive; give it on_hand, or the model a warm_up"
            if result["stock"].get(item, {}).get("rule")
            else f"'{item}' is made only after it is demanded; give it a rule under stock"
            for item in result.get("delivery", ())
            if _is_short_at_first(result.get("by_period", {}), item)
        ),
        *(
            f"'{name}' holds starts back in {1 - groups[name]['probability']:.0%} of periods"
            for name in sorted(groups, key=lambda name: groups[name]["probability"])
            if groups[name]["probability"] < _COPING
        ),
        *dict.fromkeys(
            f"{control.name} is at its max of {control.bounds[1]:g}"
            for control, value in zip(problem.controls, x, strict=True)
            if control.role not in (Role.LOT, Role.SHARE) and is_at_top(control, value)
        ),
    ]


def _is_short_at_first(series: Mapping[str, Any], item: str) -> bool:
    short = series.get(f"{item}.backlog") or series.get(f"{item}.lost")
    return bool(short and (short["quantiles"]["0.5"][0] or 0) > 0)


def _bottleneck(problem: Problem, x: Array, short: list[str], constraints: Mapping[str, Any]) -> list[str]:
    """The bounds and tight constraints that hold back the missed ones, followed up through the network."""
    slacks, sizes = limit_slacks(problem, x)
    # A limit with no room for one more whole unit is tight too.
    for index in np.flatnonzero(problem.integer & (x < problem.high))[:_MOST_STEPPED]:
        stepped, _ = limit_slacks(problem, x + (np.arange(len(x)) == index))
        slacks = np.where(stepped < -1e-6 * sizes, 0.0, slacks)
    tight = {
        chance.name: list(chance.slacks) for chance in problem.chances if constraints[chance.name]["binding"]
    }
    for limit, slack, size in zip(problem.limits, slacks, sizes, strict=True):
        if slack <= 1e-6 * size or limit.equality:
            tight.setdefault(limit.name, []).append(limit.slack)
    reach = {name: set(GraphPart(problem.graph, outputs).controls) for name, outputs in tight.items()}
    balances = {chance.name for chance in problem.chances if chance.item}
    met = dict.fromkeys(name for name in short if name in reach)
    controls: dict[int, None] = {}
    while grown := [index for name in met for index in sorted(reach[name]) if index not in controls]:
        controls |= dict.fromkeys(grown)
        met |= {name: None for name in reach if not reach[name].isdisjoint(grown)}
    named = {
        problem.controls[index].name: problem.controls[index].bounds[1]
        for index in controls
        if is_at_top(problem.controls[index], x[index])
    }
    limits = [f"{name} is at its max of {high:g}" for name, high in named.items()]
    return [*limits, *(f"'{name}' is tight" for name in met if name not in short and name not in balances)]
