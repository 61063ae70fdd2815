"""The objective and the metrics as a result gives them, and how far its bounds can be trusted."""

import logging
from collections.abc import Container
from itertools import islice
from typing import Any

from soda_core.errors import some
from soda_core.problem.heavy_tails import NO_MEAN, NO_VARIANCE, objective_has_interval, tail_weights
from soda_core.problem.problem import FILL_RATE, Metric, Problem
from soda_core.results.service import by_metric
from soda_core.simulation.mean_bounds import is_enough, mean_bound, mean_margin
from soda_core.simulation.order import PERCENTILES
from soda_core.simulation.tally import Moments, Tally

logger = logging.getLogger("soda_net")

_KEYS = tuple(map(str, PERCENTILES))


def _approximate(problem: Problem, measures: Container[str] = ("", FILL_RATE)) -> list[str]:
    """What has a bound that rests on a normal approximation."""
    names = [
        f"'{each.name}'" for each in problem.chances if each.probability is None and each.measure in measures
    ]
    return names + ["the objective"] * bool(problem.statistic and problem.statistic.kind == "cvar")


def guarantee(problem: Problem) -> str:
    return "approximate" if _approximate(problem) else "exact"


def warn_if_approximate(problem: Problem) -> None:
    """A fill rate is the usual promise of a plan over periods, and its summary says as much."""
    if names := _approximate(problem, [""]):
        logger.warning(
            "the guarantee is approximate: a bound on a mean or a CVaR (%s) rests on a normal approximation,"
            " and can miss a loss that is too rare for the run to have seen",
            some(names, 3),
        )


def statistic(problem: Problem) -> dict[str, float] | None:
    """What `objective.mean` estimates, if not the mean. A quantile's level is as in `quantiles`."""
    if problem.statistic is None:
        return None
    kind, level = problem.statistic
    return {kind: round(1 - level, 12) if problem.maximize and kind == "quantile" else level}


def objective(problem: Problem, tally: Tally, confidence: float) -> dict[str, Any] | None:
    if not (problem.has_objective and tally.cost.size):
        return None
    values = [tally.cost.mean, *_cost_interval(problem, tally, (1 - confidence) / 2)]
    percentiles = tally.percentiles[0] if tally.percentiles else []
    if problem.maximize:
        values = [None if values[place] is None else 0.0 - (values[place] or 0.0) for place in (0, 2, 1)]
        percentiles = [0.0 - value for value in reversed(percentiles)]
    found: dict[str, Any] = dict(zip(("mean", "low", "high"), values, strict=True))
    return found | ({"quantiles": dict(zip(_KEYS, percentiles, strict=True))} if percentiles else {})


def _cost_interval(problem: Problem, tally: Tally, error: float) -> tuple[float | None, float | None]:
    """An end is None where the sample is too small to give it, or where no sample could."""
    if not objective_has_interval(problem):
        return None, None
    if tally.ranks:
        return tally.ranks.interval(error)
    low, high = _interval(tally.cost, error)
    if tally.tail and problem.statistic:
        enough = is_enough(tally.tail.size, problem.statistic.level)
        return (low, 0.0 - mean_bound(tally.tail, error)) if enough else (None, None)
    return low, high


def _interval(moments: Moments, error: float) -> tuple[float, float]:
    margin = mean_margin(moments, error)
    return moments.mean - margin, moments.mean + margin


def metrics(problem: Problem, tally: Tally, confidence: float) -> dict[str, Any]:
    found, remaining, weights = {}, iter(tally.percentiles[1:]), tail_weights(problem)
    for metric, parts in by_metric(problem, tally):
        if not metric.listed:
            continue
        rows = list(islice(remaining, len(metric.nodes)))
        figures = [
            _figures(part, weights.get(node, 0.0), (1 - confidence) / 2)
            for part, node in zip(parts, metric.nodes, strict=True)
        ]
        entry = _by_key(("mean", "sd"), figures, metric) | {"unit": metric.unit}
        entry |= _by_key(("low", "high"), [row[2:] for row in figures], metric)
        found[metric.name] = entry | ({"quantiles": _by_key(_KEYS, rows, metric)} if rows else {})
    return found


def _figures(moments: Moments, tail_weight: float, error: float) -> list[float]:
    """The mean, the sd, and the ends of the mean's interval, as far as they exist."""
    if not moments.size or tail_weight >= NO_MEAN:
        return []
    if tail_weight >= NO_VARIANCE:
        return [moments.mean]
    return [moments.mean, moments.variance**0.5, *_interval(moments, error)]


def _by_key(keys: tuple[str, ...], rows: list[list[float]], metric: Metric) -> dict[str, Any]:
    """From a row for each element, which ends early where figures are missing."""
    columns = {
        key: [row[place] if place < len(row) else None for row in rows] for place, key in enumerate(keys)
    }
    return {key: metric.shaped(column) for key, column in columns.items()}
