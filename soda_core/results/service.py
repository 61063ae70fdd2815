"""The parts of a result that say what customers receive, and how hard the plant works for it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from soda_core.problem.problem import (
    ALL_HOLD,
    ARRIVES,
    DELIVERED,
    DUE,
    HOLDS,
    PASSED_ON,
    STRAIN,
    UNSETTLED,
    Array,
    Metric,
    Problem,
)
from soda_core.results.part_costs import part_costs
from soda_core.simulation.tally import Moments, Tally

# How far above its mean a load is taken to be, in sds, when resources are ranked: about its 95% point.
_BUSY_PERIOD = 1.645
_FULL = 0.97
# A loop whose flows still rose by more than this share in their last pass is understated enough to mention.
_SETTLED = 1e-4

Observed = dict[str, dict[str, Moments]]  # by role, then by name


def by_metric(problem: Problem, tally: Tally) -> Iterator[tuple[Metric, list[Moments]]]:
    remaining = iter(tally.metrics)
    for metric in problem.metrics:
        yield metric, [next(remaining) for _ in range(len(metric.nodes) or 1)]


def service(problem: Problem, x: Array | None, tally: Tally | None) -> dict[str, Any]:
    """Delivery, resources and `all_hold`. They are empty until the plan's metrics have been measured."""
    seen: Observed = defaultdict(dict)
    for metric, parts in by_metric(problem, tally) if tally and tally.metrics else ():
        seen[metric.role][metric.name] = parts[0]
    found: dict[str, Any] = {}
    if any(metric.role == ALL_HOLD for metric in problem.metrics):
        found["all_hold"] = seen[ALL_HOLD][""].mean if seen[ALL_HOLD] else None
    if not problem.stations:
        return found
    size = max((moments.size for group in seen.values() for moments in group.values()), default=1)
    holds = {name: _share(moments, size) for name, moments in seen[HOLDS].items()}
    resources = _resources(problem, x, seen, holds) if x is not None and seen[STRAIN] else {}
    loaded = {name: entry["peak_load"] for name, entry in resources.items() if entry["peak_load"] > 0}
    return found | {
        "promise": problem.guarantee,
        "period_h": problem.period_h,
        "currency": problem.currency or None,
        "delivery": {
            item: {
                "probability": _share(moments, size),
                "fill_rate": min(seen[ARRIVES][item].mean / due, 1.0)
                if (due := seen[DUE][item].mean) > 0
                else 1.0,
            }
            for item, moments in seen[DELIVERED].items()
        },
        "part_costs": _part_costs(problem, seen),
        "limits": {name: share for name, share in holds.items() if name not in resources},
        "resources": resources,
        "bottleneck": max(loaded, key=loaded.__getitem__, default=None),
        "follows": [name.removesuffix(".rate") for name in problem.follows],
        "loops_settled": all(moments.mean < _SETTLED for moments in seen[UNSETTLED].values()),
    }


def _part_costs(problem: Problem, seen: Observed) -> dict[str, Any]:
    if problem.horizon or problem.loop:
        return {}
    values, passed_on, arrives = (
        {name: moments.mean for name, moments in seen[role].items()} for role in ("", PASSED_ON, ARRIVES)
    )
    costs = {
        ("process", station.name): values.get(f"{station.name}.cost", 0.0) * problem.period_h
        for station in problem.stations
    } | {("resource", name): values.get(f"{name}.cost", 0.0) for name in problem.resources}
    return part_costs(problem, costs, passed_on, arrives)


def busy_shares(result: Mapping[str, Any]) -> dict[str, float]:
    """The share of its hours that each resource works; or with no resources, each process that says so."""
    if groups := result.get("resources"):
        return {name: entry["utilisation"] for name, entry in groups.items() if entry["count"]}
    times = {name: result["metrics"].get(f"{name}.busy_time", {}) for name in result["processes"]}
    return {
        name: time["mean"]
        for name, time in times.items()
        if time.get("unit") == "h/h" and isinstance(time["mean"], float)
    }


def full_resources(result: Mapping[str, Any]) -> list[str]:
    """Those with no room to speak of in a bad period, the fullest first."""
    peaks = {name: entry["peak_load"] for name, entry in result.get("resources", {}).items()}
    return sorted((name for name in peaks if peaks[name] >= _FULL), key=peaks.__getitem__, reverse=True)


def _share(flags: Moments, size: int) -> float:
    """A replication in which a test is undefined has failed it."""
    return min(flags.mean * flags.size / size, 1.0)


def _resources(problem: Problem, x: Array, seen: Observed, holds: dict[str, float]) -> dict[str, Any]:
    values = {name: moments.mean for name, moments in seen[""].items()} | problem.named(x)
    return {
        name: {
            "count": round(values[f"{name}.count"]),
            **({"shifts": round(values[f"{name}.shifts"])} if f"{name}.shifts" in values else {}),
            **{key: values[f"{name}.{key}"] for key in ("utilisation", "busy_h", "cost")},
            **({"overtime_h": values[f"{name}.overtime_h"]} if f"{name}.overtime_h" in values else {}),
            "probability": holds[name],
            "peak_load": strain.mean + _BUSY_PERIOD * strain.variance**0.5,
        }
        for name, strain in seen[STRAIN].items()
    }
