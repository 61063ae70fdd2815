"""The parts of a result that only a model with periods has: its rules in words, and its metrics by period."""

import logging
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from soda_core.problem.loop import Loop, Policy, Record, place_of
from soda_core.problem.problem import RELATIVE_DUE, Array, Metric, Problem
from soda_core.results.service import by_metric
from soda_core.simulation.kernels import LoopKernel
from soda_core.simulation.streams import Stream
from soda_core.simulation.tally import Tally

logger = logging.getLogger("soda_net")

_FULL = 0.995
_LEVELS = ("0.05", "0.25", "0.5", "0.75", "0.95")
# The values by period: for one pass, and in all. A pass holds at most so many of their replications.
_ROWS, _MOST_ROWS, _MOST_HELD = 25_000, 100_000, 2**24
_WORK, _SIZES = 1e9, (512, 4096)


def over_periods(problem: Problem, x: Array | None) -> dict[str, Any]:
    if not (loop := problem.loop):
        return {}
    settings: dict[str, dict[str, Any]] = {policy.item: {} for policy in loop.policies}
    named = {} if x is None else problem.named(x)
    for hint in loop.hints if named else ():
        name = problem.controls[hint.control].name
        settings.setdefault(hint.item, {})[name.removeprefix(f"{hint.item}.")] = named[name]
    rules = {
        policy.item: {"rule": policy.rule or None, "settings": own, "words": _in_words(policy, own)}
        for policy in loop.policies
        if (own := settings[policy.item]) or x is not None
    }
    return {"periods": loop.periods, "warm_up": loop.warm_up, "stock": rules}


def _in_words(policy: Policy, settings: Mapping[str, Any]) -> str:
    def filled(found: re.Match[str]) -> str:
        value = settings.get(found[1])
        if found[1] == "share" and isinstance(value, dict):
            whole = sum(value.values())
            shares = [
                share / whole if whole else float(not place) for place, share in enumerate(value.values())
            ]
            return ", ".join(f"{share:.1%} to {maker}" for maker, share in zip(value, shares, strict=True))
        if isinstance(value, dict):
            return f"that period's {found[1].replace('_', ' ')}"
        return found[0] if value is None else f"{value:,.15g}"

    return re.sub(r"\{(\w+)\}", filled, policy.words)


def warn_if_unsustained(result: Mapping[str, Any]) -> None:
    """A warm-up asks for a long-run answer, and also hands the plan its opening stock."""
    for name, group in result.get("resources", {}).items() if result["warm_up"] else ():
        if (group["utilisation"] or 0) >= _FULL:
            logger.warning(
                "'%s' is full in every period, so this plan may be living on its opening stock and could not go on;"
                " give the model more periods, or fix on_hand",
                name,
            )


def fill_rate_units(problem: Problem, tally: Tally | None) -> dict[str, float]:
    """By item, what a unit of its fill rate's slack is in fill rate. That is near 1."""
    seen = by_metric(problem, tally) if problem.loop and tally and tally.metrics else ()
    return {
        metric.name: 1 / part.mean
        for metric, [part, *_] in seen
        if metric.role == RELATIVE_DUE and part.mean > 0
    }


def by_period(problem: Problem, x: Array, seed: int) -> dict[str, Any]:
    """From a sample of its own. A large model's processes come last, and may be left out."""
    if not (loop := problem.loop):
        return {}
    found, size = {}, int(np.clip(_WORK / problem.work, *_SIZES))
    stations = {station.name for station in problem.stations}
    for group in _groups(problem, loop):
        records = [series_of(problem, loop, node) for metric in group for node in metric.nodes]
        count = min(size, max(_MOST_HELD // (len(records) * loop.periods), 128))
        rows = iter(
            LoopKernel(loop, records)(x, Stream(seed, "by period", ""), count).reshape(
                -1, loop.periods, count
            )
        )
        for metric in group:
            tables = [next(rows) for _ in metric.nodes]
            found[metric.name] = _figures(metric, tables, metric.name.rpartition(".")[0] not in stations)
    return {
        "by_period": {metric.name: found[metric.name] for metric in problem.metrics if metric.name in found}
    }


def series_of(problem: Problem, loop: Loop, node: int) -> Record:
    return loop.records[place_of(problem.graph.nodes[node].data)[0]]._replace(averaged=False, series=True)


def _groups(problem: Problem, loop: Loop) -> Iterator[list[Metric]]:
    stations, first = {station.name for station in problem.stations}, {*problem.resources, ""}

    def rank(metric: Metric) -> int:
        owner, _, key = metric.name.rpartition(".")
        is_main = owner in first or key in ("stock", "demand", "backlog", "lost", "ordered")
        return 0 if is_main else 1 + (owner in stations)

    group, rows, in_all = list[Metric](), 0, 0
    for metric in sorted((metric for metric in problem.metrics if metric.listed), key=rank):
        own = len(metric.nodes) * loop.periods
        if in_all + own > _MOST_ROWS:
            continue
        if group and rows + own > _ROWS:
            yield group
            group, rows = [], 0
        group, rows, in_all = [*group, metric], rows + own, in_all + own
    if group:
        yield group


@np.errstate(all="ignore")
def _figures(metric: Metric, tables: list[Array], with_quantiles: bool) -> dict[str, Any]:
    """Each table has a row of replications for each period."""
    found: dict[str, Any] = {"mean": metric.shaped([_plain(table.mean(axis=1)) for table in tables])}
    if with_quantiles:
        ranks = (np.array(_LEVELS, dtype=float) * tables[0].shape[1]).astype(int)
        ordered = [np.sort(table, axis=1)[:, ranks].T for table in tables]
        found["quantiles"] = {
            level: metric.shaped([_plain(each[place]) for each in ordered])
            for place, level in enumerate(_LEVELS)
        }
    return found


def _plain(values: Array) -> list[float | None]:
    return [float(f"{value:.6g}") if abs(value) < np.inf else None for value in values.tolist()]
