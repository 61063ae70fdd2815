"""What a plan over weeks comes to, beside today's settings on the same draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from soda_core.planning.calendar import Calendar
from soda_core.planning.problems import problems
from soda_core.planning.releases import Figures, as_forecast, items_of, plain, releases, to_release_now
from soda_core.planning.weekly import Key, Weekly, fill_rate, loop_of, service_keys, targets_of
from soda_core.problem.guide import Role
from soda_core.problem.problem import HOLDS, HOURS, NEEDED, RECEIVED, SUFFICES, VALUE, Array, Problem
from soda_core.problem.stepped_controls import counted

Totals = dict[str, float]

_WORK, _SIZES = 4e8, (512, 8192)


def is_a_plan_over_weeks(problem: Problem) -> bool:
    return bool(problem.loop and problem.loop.supplies)


def is_imported(problem: Problem) -> bool:
    return "imported_with" in (problem.source or {})


def todays_plan(problem: Problem, x: Array) -> Array | None:
    """What the model does not say of today is as in the plan."""
    today = (problem.source or {}).get("today") or {}
    found = [
        counted(it, float(today[it.label])) if it.label in today else value
        for it, value in zip(problem.controls, x.tolist(), strict=True)
    ]
    return np.array(found) if today.keys() & {control.label for control in problem.controls} else None


def outcomes(problem: Problem, x: Array, result: Mapping[str, Any]) -> dict[str, Any]:
    items, today, size = (
        items_of(problem),
        todays_plan(problem, x),
        int(np.clip(_WORK / problem.work, *_SIZES)),
    )
    keys: list[Key] = ["cost", *service_keys(items)]
    for item in items:
        keys += [f"{item}.stock", f"{item}.stock_cost", (VALUE, item), (SUFFICES, item)]
    for name in problem.resources:
        keys += [*(f"{name}.{key}" for key in ("busy_h", "overtime_h", "cost")), (HOLDS, name), (HOURS, name)]
    weekly, forecast = Weekly(problem, keys), as_forecast(problem, x)
    means = weekly.means(x, result["seed"], "outcomes", size)
    before = None if today is None else weekly.means(today, result["seed"], "outcomes", size)
    orders, service = releases(problem, x, forecast), _service(problem, result, means, before)
    totals = _anchored(problem, result, _totals(problem, means), before and _totals(problem, before))
    return {
        "period_name": Calendar(problem).word,
        "weeks": Calendar(problem).to_json(max(supply.lead for supply in loop_of(problem).supplies)),
        "releases": orders,
        "release_now": list(to_release_now(problem, orders, forecast)),
        "service": service,
        "totals": totals,
        "settings": _settings(problem, x, forecast),
        "parts": {item: _part(item, forecast, means) for item in items},
        "load": {name: _load(name, means) for name in problem.resources},
        "problems": problems(problem, forecast, means, service),
    }


def _anchored(problem: Problem, result: Mapping[str, Any], ours: Totals, today: Any) -> dict[str, Any]:
    """The cost is the run's own, from its larger sample. Today's differs from it as on these common draws."""
    if (
        result["objective_metric"] == "cost"
        and not problem.statistic
        and (cost := result["objective"]["mean"])
    ):
        today, ours = today and today | {"cost": today["cost"] + cost - ours["cost"]}, ours | {"cost": cost}
    return {"plan": ours, "today": today}


def _service(
    problem: Problem, result: Mapping[str, Any], means: Figures, before: Figures | None
) -> dict[str, Any]:
    found, targets = {}, targets_of(problem)
    is_sure = result["status"] == "certified" or "passed_in_part" in (result["certificate"] or {})
    for item in (item for item in result["delivery"] if means[f"{item}.demand"].any()):
        target, first = targets.get(item, (None, 1))
        own = result["constraints"].get(f"{item} fill rate", {})
        found[item] = {
            "required": target,
            "from_period": first if target else None,
            "certified": bool(target) and is_sure,
            "lower_bound": own.get("lower_bound"),
            "fill_rate": own.get("estimate") or fill_rate(means, item, first),
            "today": before and fill_rate(before, item, first),
        }
    return found


def _totals(problem: Problem, means: Figures) -> Totals:
    def in_all(key: str, names: Any) -> float:
        return sum(float(means[f"{name}.{key}"].sum()) for name in names if f"{name}.{key}" in means)

    items = items_of(problem)
    return {
        "cost": float(means["cost"].sum()),
        "resource_cost": in_all("cost", problem.resources),
        "stock_cost": in_all("stock_cost", items),
        "overtime_h": in_all("overtime_h", problem.resources),
        "stock_value": sum(float((means[f"{item}.stock"] * means[VALUE, item]).mean()) for item in items),
    }


def _settings(problem: Problem, x: Array, forecast: Figures) -> list[dict[str, Any]]:
    """A safety stock comes with the reorder point that it amounts to at the mean need, for systems that want one."""
    today, found = (problem.source or {}).get("today") or {}, []
    leads = {supply.item: supply.lead for supply in loop_of(problem).supplies}
    owners, entries = (
        {it.control: it.item for it in loop_of(problem).hints},
        (problem.source or {}).get("stock") or {},
    )
    for at, control in enumerate(problem.controls):
        owner = owners.get(at) or control.process
        name, value = control.label.removeprefix(f"{owner}."), control.shown(x[at])
        row = {
            "name": control.label,
            "of": owner,
            "setting": name,
            "value": value,
            "today": today.get(control.label),
        }
        if name == "safety_stock":
            point, entry = (
                value + leads[owner] * float(forecast[NEEDED, owner].mean()),
                entries.get(owner) or {},
            )
            row["reorder_point"] = round(point) if control.integer else plain(point)
            row |= {
                "lead_periods": leads[owner],
                "min_order": entry.get("min_order"),
                "multiple": entry.get("multiple"),
            }
        found.append(row | {"is_capacity": control.role == Role.COUNT})
    return found


def _rounded(values: Array, digits: int = 6) -> list[float]:
    return [plain(float(f"{value:.{digits}g}")) for value in values.tolist()]


def _part(item: str, forecast: Figures, means: Figures) -> dict[str, list[float]]:
    return {
        "need": _rounded(forecast[NEEDED, item]),
        "receipts": _rounded(forecast[RECEIVED, item]),
        "releases": _rounded(forecast[f"{item}.ordered"], 12),
        "stock": _rounded(means[f"{item}.stock"]),
        "shortage": _rounded(1 - means[SUFFICES, item], 3),
    }


def _load(name: str, means: Figures) -> dict[str, list[float]]:
    return {
        "hours": _rounded(means[f"{name}.busy_h"], 4),
        "available": _rounded(means[HOURS, name], 4),
        "overtime": _rounded(means.get(f"{name}.overtime_h", 0 * means[HOURS, name]), 4),
        "overload": _rounded(1 - means[HOLDS, name], 3),
    }
