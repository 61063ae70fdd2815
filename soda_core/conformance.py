"""The conformance kit: checks that a plugin's process type, stock rule, distribution or algorithm should pass."""

import inspect
import re
import tempfile
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from soda_core.errors import InputError
from soda_core.expressions.core.expression import Operand, elements
from soda_core.expressions.distributions.families import Distribution, normal
from soda_core.expressions.functions import total
from soda_core.expressions.graph import Graph
from soda_core.expressions.memory import CARRIED
from soda_core.factory.process import Process
from soda_core.factory.stock.rule import StockRule
from soda_core.model.builder import Model
from soda_core.model.trial import trial_problem, trial_stock
from soda_core.modelfile.loading import Source, load
from soda_core.plugins.registry import Registry
from soda_core.problem.problem import Array, Problem
from soda_core.results.periods import by_period
from soda_core.simulation.inspection import Inspection
from soda_core.simulation.kernels import Evaluator, Tallier
from soda_core.simulation.streams import Draws, Stream

_POINTS, _REPLICATIONS = 40, 2000
_ROUNDING = 1e-9
# A mean is integrated over so many normal scores, as far out as a uniform can be told from 1.
_SCORES, _FARTHEST = 100_001, 8.0
# It may be out by this share of the spread, and by this many times the last score's part, for a heavy tail.
_MEAN_ERROR, _TAIL_ERROR = 1e-3, 50


def _expect(holds: object, complaint: str) -> None:
    if not holds:
        raise AssertionError(complaint)


def check_process(process: type[Process] | Process, *, most_yield: float = 1.0) -> None:
    """Check a process type, with its default parameters or as a given instance. Raises AssertionError.

    It must have docs and units, build the same model each time, be finite across its bounds, and be the same
    to the simulator and the solver. Its distributions must have the means that they state. It may not make
    more units than it starts, unless `most_yield` allows that, nor fewer than none.
    """
    instance = process() if isinstance(process, type) else process
    _check_fields(type(instance))
    problem = trial_problem(instance, Registry())
    _expect(
        problem.fingerprint == trial_problem(instance, Registry()).fingerprint,
        f"{instance.name} builds a different model each time: take all randomness from soda_core's distributions",
    )
    own: list[Any] = [
        item
        for group in (problem.controls, [metric for metric in problem.metrics if not metric.role])
        for item in group
        if item.name.startswith(f"{instance.name}.")
    ]
    for item in own:
        _expect(item.unit, f"{item.name} has no unit; a pure number's is '1'")
    points = _points(problem)
    _check_finite(problem, points)
    if not instance.over_time:
        _check_yield(instance, most_yield)
    _check_draws(problem)
    _check_solver_form(problem, points[-10:])


def _points(problem: Problem) -> Array:
    """Corners of the bounds, and then random points."""
    rng = np.random.default_rng(0)
    shares = np.vstack(
        [
            np.zeros(len(problem.low)),
            np.ones(len(problem.low)),
            rng.integers(2, size=(_POINTS, len(problem.low))),
            rng.random((_POINTS, len(problem.low))),
        ]
    )
    points = problem.low + shares * (problem.high - problem.low)
    return np.asarray(np.where(problem.integer, np.rint(points), points))


def _check_fields(kind: Any) -> None:
    _expect(isinstance(getattr(kind, "name", None), str), f"{kind.__name__} has no name")
    _expect(inspect.cleandoc(kind.__doc__ or ""), f"{kind.name} has no docstring")
    for name, info in kind.model_fields.items():
        unit = info.json_schema_extra.get("unit") if isinstance(info.json_schema_extra, dict) else None
        _expect(
            info.description and unit,
            f"{kind.name}'s {name} needs a unit and a description: declare it with parameter()",
        )


def _check_finite(problem: Problem, points: Array) -> None:
    from soda_core.results.service import by_metric
    from soda_core.simulation.tally import Detail

    kernel = Tallier(problem, metrics=True)
    for index, x in enumerate(points):
        tally = kernel.tally(x, _REPLICATIONS, Stream(0, "conformance", str(index)), Detail(metrics=True))
        faults = [
            *tally.faults,
            *(
                f"{metric.name} was not finite"
                for metric, parts in by_metric(problem, tally)
                if not metric.role and any(moments.size < tally.size for moments in parts)
            ),
        ]
        _expect(not faults, f"at {problem.named(x)}: {'; '.join(faults)}")


def _check_yield(process: Process, most: float) -> None:
    for side in ("makes", "scrap"):
        model, flow = Model(process.name), dict[str, Any]({side: "units"})
        model.control("idle", 0, 1)
        try:
            model.process(process.name, process, **flow)
        except InputError:  # the type has no such flow
            continue
        blueprint = model._members[0].blueprint
        model.let("amounts", [blueprint._made["units"], total(blueprint._units)])
        problem = model._problem()
        _check_draws(problem)
        nodes = next(metric.nodes for metric in problem.metrics if metric.name == "amounts")
        for x in _points(problem):
            inspection = Inspection(problem, x, seed=0)
            inspection.size = _REPLICATIONS
            made, started = inspection.values(nodes)
            where = f"at {problem.named(x)}, {process.name}"
            _expect(
                made.min() >= -_ROUNDING * max(np.abs(made).max(), 1.0),
                f"{where} has a flow of {made.min():g} for `{side}`: keep its yield from 0 to 1",
            )
            worst = np.argmax(excess := made - most * started * (1 + _ROUNDING))
            _expect(
                not blueprint._units or excess[worst] <= _ROUNDING,
                f"{where} has a yield above {most:g}: it starts {started[worst]:g} units, and has {made[worst]:g}"
                f" for `{side}`. Bound the yield, or give most_yield if one unit really becomes several",
            )


def check_distribution(distribution: Distribution, *parameters: Operand) -> None:
    """Check a distribution at some values of its parameters. Raises AssertionError.

    Its draws must be finite, and have the mean that it states, on which solvers rely.
    """
    graph, _ = Graph.trace(elements(distribution(*parameters)))
    _check_means(graph, np.zeros(0), f"{distribution.name}({', '.join(map(str, parameters))})")


def _check_draws(problem: Problem) -> None:
    x = _points(problem)[-1]
    _check_means(problem.graph, x, f"at {problem.named(x)}, a draw of {problem.name}")


def _check_means(graph: Graph, x: Array, name: str) -> None:
    """Of the draws that are made from one uniform, as every plugin's is. Any other draw is held at one value."""
    scores = np.linspace(-_FARTHEST, _FARTHEST, _SCORES)
    weights = special.softmax(-(scores**2) / 2)
    for node in graph.nodes:
        if node.op != "draw":
            continue
        sample, mean = (Evaluator(graph, [arg]).sources for arg in node.args)
        own = [source for source in sample if source not in mean]
        if [source.kind for source in own] != ["uniform"]:
            continue
        one = Draws(Stream(0, "conformance", "means"), 1)
        draws = {source: one[source].repeat(_SCORES) for source in mean} | {own[0]: special.ndtr(scores)}
        values, stated = Evaluator(graph, node.args)(x, draws, _SCORES)
        _expect(np.isfinite(values).all(), f"{name} is not always finite")
        found = weights @ values
        tails = special.ndtr(-_FARTHEST) * (abs(values[0]) + abs(values[-1]))
        allowed = (
            _MEAN_ERROR * weights @ np.abs(values - found) + _TAIL_ERROR * tails + _ROUNDING * abs(found)
        )
        _expect(
            abs(found - stated[0]) <= allowed,
            f"{name} states a mean of {stated[0]:.6g}, and its draws have a mean of {found:.6g}",
        )


def _check_solver_form(problem: Problem, points: Array) -> None:
    from soda_core.problem.rewriting import mean_value
    from soda_core.solvers.backends.smooth import Smooth
    from soda_core.solvers.lowering.deterministic import as_program
    from soda_core.solvers.lowering.lifting import lift

    mean = mean_value(problem).unrolled
    lifted = lift(mean, every_kink=False)
    program, width = as_program(lifted.problem), len(lifted.problem.controls)
    solver = Smooth([program.cost, *(row.body for row in program.rows[: len(mean.relations)])], (), width)
    for x in points:
        values = mean.graph.fixed_values(x)
        simulated = [values[node] for node in (mean.objective, *mean.relations)]
        solved = solver.values(lifted.extend(x), np.ones(width))
        _expect(
            np.allclose(simulated, solved, rtol=1e-6, atol=1e-9),
            f"at {problem.named(x)} and mean draws, the simulator has {simulated} and the solver {solved}",
        )


def check_rule(rule: type[StockRule] | StockRule) -> None:
    """Check a stock rule, with its default parameters or as a given instance. Raises AssertionError.

    It must have docs and words, build the same model each time, draw nothing, and order finite amounts across its
    bounds. It must order something, and never more for a higher position.
    """
    instance = rule() if isinstance(rule, type) else rule
    _check_fields(type(instance))
    problem, name = trial_stock(instance, 0), instance.name
    _expect(
        problem.fingerprint == trial_stock(instance, 0).fingerprint,
        f"{name} builds a different model each time",
    )
    assert problem.loop is not None
    controls = {control.name.removeprefix("part.") for control in problem.controls}
    _expect(instance.words, f"{name} has no words for a planner")
    for word in set(re.findall(r"\{(\w+)\}", instance.words)) - controls:
        _expect(False, f"the words of {name} have {{{word}}}, which is none of its controls")
    draws = [node for node in problem.loop.graph.nodes if node.op == "noise" and node.data.kind != CARRIED]
    _expect(len(draws) == 1, f"{name} makes draws of its own, and a planner could not follow it")
    stocked, has_ordered = [problem, *(trial_stock(instance, amount) for amount in (8, 30, 90))], False
    for x in _points(problem)[:: _POINTS // 8]:
        found = [
            by_period(each, np.clip(x, each.low, each.high), 0)["by_period"]["part.ordered"]
            for each in stocked
        ]
        means = np.array([each["mean"] for each in found], dtype=float)
        _expect(
            np.isfinite(means).all(), f"at {problem.named(x)}, {name} orders an amount that is not finite"
        )
        _expect(
            np.all(np.diff(means[:, 0]) <= _ROUNDING),
            f"at {problem.named(x)}, {name} orders more when it has more",
        )
        has_ordered |= bool(means.any())
    _expect(has_ordered, f"{name} never orders anything")


def check_algorithm(
    algorithm: Any, model: Source | None = None, options: Mapping[str, Any] | None = None
) -> None:
    """Check an algorithm class, or one by name, on a model: a small one by default. Raises AssertionError.

    It must have docs, and give the same run from the same seed, even when stopped after every few steps.
    """
    from soda_core.runs.trials import run_in_pieces

    problem = load(_small_model() if model is None else model)
    kind = (
        (problem.registry or Registry()).find("algorithms", algorithm)[0]
        if isinstance(algorithm, str)
        else algorithm
    )
    _check_fields(kind)
    with tempfile.TemporaryDirectory() as folder:
        paths = (Path(folder) / f"{index}.db" for index in count())
        first, again, resumed = (
            run_in_pieces(problem, kind(**options or {}), next(paths), stops)
            for stops in (False, False, True)
        )
    _expect(first == again, f"{kind.name} is not repeatable: take all randomness from search.rng()")
    _expect(
        first == resumed,
        f"{kind.name} is not resumable: keep in its state all that it remembers past a step or a checkpoint",
    )


def _small_model() -> Model:
    model = Model("trial")
    speed, hours = model.control("speed", 1, 10), model.control("hours", 1, 10)
    model.minimize(hours * (5 + 0.3 * speed**2))
    model.require("output", hours * speed * normal(1, 0.1) >= 20, probability=0.9)
    return model
