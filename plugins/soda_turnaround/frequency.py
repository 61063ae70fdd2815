"""How often to maintain each group of a plant's equipment (thesis 5.3)."""

import time
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

from pydantic import BaseModel

from soda_turnaround.checker import check_frequency
from soda_turnaround.recursion import Months, best_months, can_recurse
from soda_turnaround.results import FrequencyPlan, GroupPlan, PlantPolicy, Solve, widest_gap
from soda_turnaround.schema import Equipment
from soda_turnaround.site import Site

if TYPE_CHECKING:
    from soda_turnaround.solving import Solver


class Settled(BaseModel):
    """One plant's answer."""

    policy: PlantPolicy
    solve: Solve


def plan_frequency(
    site: Site,
    solver: Callable[[], "Solver"],
    done: Mapping[str, Settled] | None = None,
    save: Callable[[dict[str, Settled]], None] = lambda plants: None,
) -> FrequencyPlan:
    """The most profitable maintenance months for every plant that lists its equipment.

    `solver` is called only if one is needed, since loading it takes longer than a recursion.
    """
    plants = {name: plant.equipment for name, plant in site.file.plants.items() if plant.equipment}
    if not plants:
        raise site.document["plants"].error(
            "no plant lists its 'equipment'",
            "Give each group its 'profit', 'decline' and 'maintenance_profit'.",
        )
    months, found = site.file.frequency.months, dict(done or {})
    for name, groups in plants.items():
        if name not in found:
            if can_recurse(len(groups), months):
                found[name] = _by_recursion(name, groups, months)
            else:
                found[name] = _by_milp(name, groups, months, solver().portion(1 / (len(plants) - len(found))))
            save(found)
    solves, policies = [found[name].solve for name in plants], {name: found[name].policy for name in plants}
    plan = FrequencyPlan(
        site=site.file.name, gap=widest_gap(solves), solves=solves, months=months, plants=policies
    )
    check_frequency(site, plan)
    return plan


def _by_recursion(name: str, groups: Mapping[str, Equipment], months: int) -> Settled:
    began, policy = time.monotonic(), _policy(groups, best_months(groups, months), months)
    solve = Solve(
        model=f"maintenance policy for '{name}', by recursion",
        status="optimal",
        objective=policy.profit,
        bound=policy.profit,
        gap=0,
        seconds=round(time.monotonic() - began, 3),
        variables=0,
        binaries=0,
        constraints=0,
    )
    return Settled(policy=policy, solve=solve)


def _by_milp(name: str, groups: Mapping[str, Equipment], months: int, solver: "Solver") -> Settled:
    from soda_turnaround.frequency_milp import solve_months

    solver.say(f"Choosing the maintenance months of '{name}'")
    start = best_months(groups, months, together=True)
    chosen, solve = solve_months(name, groups, months, solver, start)
    policy = max((_policy(groups, each, months) for each in (chosen, start)), key=lambda each: each.profit)
    solve.status, solve.objective = solve.status if solve.found else "time-limit", policy.profit
    # No month earns more than with every group at its best.
    ceiling = months * sum(max(group.profit) for group in groups.values()) / len(groups)
    solve.set_bound(max(min(ceiling, ceiling if solve.bound is None else solve.bound), policy.profit))
    return Settled(policy=policy, solve=solve)


def _policy(groups: Mapping[str, Equipment], chosen: Months, months: int) -> PlantPolicy:
    profits, ages = [], dict.fromkeys(groups, 0)
    for month in range(1, months + 1):
        stopped = [name for name in groups if month in chosen[name]]
        mean = sum(
            group.profit_at(0 if name in stopped else ages[name]) for name, group in groups.items()
        ) / len(groups)
        profits.append(min([mean, *(groups[name].maintenance_profit for name in stopped)]))
        ages = {name: 0 if name in stopped else age + 1 for name, age in ages.items()}
    plans = {name: GroupPlan(months=own, every=months / len(own)) for name, own in chosen.items()}
    return PlantPolicy(
        policy=classify(chosen.values()), profit=sum(profits), monthly_profit=profits, groups=plans
    )


def classify(months_by_group: Iterable[list[int]]) -> Literal["together", "major-minor", "apart"]:
    """Major and minor means that each rarer group is maintained only along with the more frequent ones."""
    distinct = sorted({frozenset(months) for months in months_by_group}, key=len)
    if len(distinct) == 1:
        return "together"
    return "major-minor" if all(rare < frequent for rare, frequent in pairwise(distinct)) else "apart"
