"""A run as one HTML page."""

import re
from collections.abc import Iterator, Sequence

from soda_core.problem.problem import Problem
from soda_core.report import costs, explanation, histograms, plan_tables, stock_tables, summary
from soda_core.report.baseline import TODAY, Baseline
from soda_core.report.blocks import Content, Heading, Paragraph, Table, show
from soda_core.report.charts import GREEN, GREY
from soda_core.report.fan_charts import over_periods
from soda_core.report.first_screen import first_screen
from soda_core.report.first_weeks import releases
from soda_core.report.folds import abridged, folded
from soda_core.report.network_drawing import network_parts
from soda_core.report.page import Contents, Fold, Page, Part, chart
from soda_core.report.schedules import over_time
from soda_core.report.verdict import is_certified, verdict, warnings
from soda_core.report.versus import side_by_side
from soda_core.runs.history.records import history
from soda_core.runs.history.stored_run import StoredRun
from soda_core.simulation.inspection import Inspection

_MOST_VALUES = 5000  # of one control over sets
_MOST_COSTS = 12


def run_page(
    stored: StoredRun,
    result: Content,
    inspection: Inspection | None,
    comparison: Content | None = None,
    metrics: Sequence[str] = (),
    against: str = TODAY,
) -> Page:
    """From the result that `explain` gives. `against` is what the comparison's second plan is called."""
    problem, page = stored.problem, Page(stored.problem.name)
    baseline = Baseline(comparison, against) if comparison else None
    page._blocks = [
        first_screen({**result, "ties": _ties(problem)}, baseline),
        *warnings(result),
        Contents(),
        *(Paragraph(text) for text in (problem.description, result.get("note")) if text),
        *_costs(result),
        *abridged(releases(result)),
        *abridged(side_by_side(baseline.named_study, result) if baseline else ()),
        *_plan(result),
        *abridged(summary.service(result)),
        *abridged(over_periods(result, list(metrics)) if problem.loop else ()),
        *abridged(over_time(inspection, result) if inspection and problem.horizon else ()),
        *abridged(costs.by_part(result)),
        *abridged(explanation.margins(result)),
        *_risks(result, inspection, metrics),
        *folded("Period by period", summary.means(result)),
        *folded("From suppliers to customers", network_parts(problem, result)),
        *_method(stored, result),
    ]
    return page


def _ties(problem: Problem) -> dict[str, str]:
    """For a resource's count: a constraint, as the file has it, that names another control too."""
    texts = [
        text for text in ((problem.source or {}).get("constraints") or {}).values() if isinstance(text, str)
    ]
    others = {control.name for control in problem.controls if not control.process}
    return {
        count: text
        for text in texts
        for names in [set(re.findall(r"[\w.-]+", text))]
        for count in names & {f"{name}.count" for name in problem.resources}
        if names & others
    }


def _costs(result: Content) -> list[Part]:
    rest = folded("The smaller costs", costs.smaller(result, _MOST_COSTS))
    return [*costs.by_process(result, _MOST_COSTS), *rest]


def _plan(result: Content) -> Iterator[Part]:
    yield from abridged(stock_tables.rules(result, _MOST_VALUES))
    yield from abridged(plan_tables.plan(result, _MOST_VALUES))
    for heading, *tables in filter(
        None, [plan_tables.fixed(result, _MOST_VALUES), plan_tables.starts(result)]
    ):
        assert isinstance(heading, Heading)
        yield Fold(heading.text, tables)


def _risks(result: Content, inspection: Inspection | None, metrics: Sequence[str]) -> Iterator[Part]:
    """Histograms that were asked for are shown, and so are the constraints of a plan that may miss some."""
    outcomes = histograms.outcomes(inspection, result, metrics) if inspection else []
    yield from outcomes if metrics else folded("Histograms", outcomes)
    yield from explanation.tornadoes(result)
    yield from summary.uncertainty(result)
    table = summary.constraints(_most_pressing_first(result))
    yield from folded("Each one, with its bound", table) if is_certified(result) else abridged(table)
    yield from folded("Histograms", histograms.constraints(inspection, result) if inspection else ())


def _method(stored: StoredRun, result: Content) -> Iterator[Part]:
    yield Heading("Method")
    yield from (Paragraph(each.text) for each in verdict(result))
    if is_certified(result):
        exact = result["guarantee"] == "exact"
        yield Paragraph(
            "The certificate comes from replications that the search never saw. If the model is right, the"
            " chance that this run certified a plan that misses any of its"
            f" {'probabilities is at most' if exact else 'constraints is about'}"
            f" {100 - 100 * result['confidence']:.4g}%."
        )
    yield from _search(stored, result)


def _most_pressing_first(result: Content) -> Content:
    ordered = sorted(
        result["constraints"].items(),
        key=lambda item: (item[0] not in result["missed"], not item[1]["binding"]),
    )
    return {**result, "constraints": dict(ordered)}


def _search(stored: StoredRun, result: Content) -> list[Part]:
    parts: list[Part] = []
    if events := [event for event in history(stored) if event["cost"] is not None]:
        caption = (
            "Cost against time: the search's estimate for its best plan, and the certified plans (green)."
        )
        with chart(parts, caption, 2.4) as axes:
            seconds, values = [event["seconds"] for event in events], [event["cost"] for event in events]
            last = max(result["seconds"], seconds[-1])
            axes.step([*seconds, last], [*values, values[-1]], where="post", color=GREY, marker=".")
            for event in (event for event in events if event["certified"]):
                axes.plot(event["seconds"], event["cost"], "o", color=GREEN)
            axes.set(xlabel="Seconds", ylabel="Objective", xlim=(0, None))
    labels = ("Run", "Status", "Algorithm", "Replications", "Seconds")
    facts = [(label, show(result[label.lower()])) for label in labels]
    named = [("Name", result["name"])] if "name" in result else []
    return [*parts, Table((), [*named, *facts, ("Seed", str(result["seed"]))])]
