"""What drives a stored run's plan, and what a change would cost. Nothing is stored."""

from dataclasses import replace
from typing import Any, NamedTuple

from soda_core.plugins.registry import Registry
from soda_core.results.decisions import decisions
from soda_core.results.drivers import drivers
from soda_core.results.figures import metrics
from soda_core.results.periods import by_period
from soda_core.results.service import service
from soda_core.runs.history.stored_run import StoredRun
from soda_core.runs.prices import margins
from soda_core.simulation.inspection import Inspection
from soda_core.simulation.kernels import Tallier
from soda_core.simulation.tally import Detail


class Explained(NamedTuple):
    result: dict[str, Any]  # with `drivers` and `margins`
    inspection: Inspection | None  # a simulator or a loop has none, and nor has a run with no plan


def explain(stored: StoredRun, registry: Registry) -> Explained:
    result, answer, seed = stored.result(), stored.answer(), stored.row["seed"]
    if "flows" not in result:  # an earlier release stored it
        result |= decisions(stored.problem, answer.x if answer else None)
    if answer is None or stored.problem.is_opaque:
        if answer and "by_period" not in result:
            result |= by_period(stored.problem, answer.x, seed)
        priced = margins(stored.problem, answer.x, result, seed) if answer and stored.problem.loop else []
        return Explained(
            result | {"drivers": {"objective": None, "constraints": {}}, "margins": priced}, None
        )
    problem = stored.problem.unrolled_with_metrics
    inspection = Inspection(problem, answer.x, seed)
    if not result["metrics"]:  # a live run has not measured its metrics yet
        detail = Detail(metrics=True)
        tally = Tallier(problem, metrics=True).tally(answer.x, inspection.size, inspection.stream, detail)
        result |= service(problem, answer.x, tally)
        result["metrics"] = metrics(problem, tally, result["confidence"])
    is_certified = (result["certificate"] or {}).get("passed")
    priced = (
        margins(replace(stored.problem, registry=registry), answer.x, result, seed) if is_certified else []
    )
    return Explained(result | {"drivers": drivers(inspection, result), "margins": priced}, inspection)
