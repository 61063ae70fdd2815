"""A run as one HTML page."""

from collections.abc import Iterator, Sequence

from soda_core.report import costs, explanation, histograms, stock_tables, summary
from soda_core.report.blocks import Block, Content, Heading, Paragraph, Table, show
from soda_core.report.charts import GREEN, GREY
from soda_core.report.fan_charts import over_periods
from soda_core.report.network_drawing import network_parts
from soda_core.report.page import Page, Part, chart
from soda_core.report.schedules import over_time
from soda_core.report.verdict import verdict, warnings
from soda_core.report.versus import side_by_side
from soda_core.runs.history.records import history
from soda_core.runs.history.stored_run import StoredRun
from soda_core.simulation.inspection import Inspection

_MOST_VALUES = 5000  # of one control over sets


def run_page(
    stored: StoredRun,
    result: Content,
    inspection: Inspection | None,
    comparison: Content | None = None,
    metrics: Sequence[str] = (),
) -> Page:
    """From the result that `explain` gives."""
    problem, page = stored.problem, Page(stored.problem.name)
    page._blocks += [
        *([Paragraph(problem.description)] if problem.description else []),
        *verdict(result),
        *warnings(result),
        *_certificate(result),
        *explanation.at_a_glance(result),
        *(side_by_side(comparison) if comparison else ()),
        *stock_tables.rules(result, _MOST_VALUES),
        *summary.plan(result, _MOST_VALUES),
        *summary.service(result),
        *(over_periods(result, list(metrics)) if problem.loop else ()),
        *summary.breakdown(result),
        *costs.by_part(result),
        *(histograms.outcomes(inspection, result, metrics) if inspection else ()),
        *explanation.tornadoes(result),
        *explanation.margins(result),
        *(over_time(inspection, result) if inspection and problem.horizon else ()),
        *summary.constraints(_most_pressing_first(result)),
        *(histograms.constraints(inspection, result) if inspection else ()),
        *summary.uncertainty(result),
        *network_parts(problem, result),
        *_search(stored, result),
    ]
    return page


def _certificate(result: Content) -> Iterator[Block]:
    if (result["certificate"] or {}).get("passed"):
        exact = result["guarantee"] == "exact"
        yield Paragraph(
            "The certificate comes from replications that the search never saw. If the model is right, the"
            " chance that this run certified a plan that misses any of its"
            f" {'probabilities is at most' if exact else 'constraints is about'}"
            f" {100 - 100 * result['confidence']:.4g}%."
        )


def _most_pressing_first(result: Content) -> Content:
    ordered = sorted(
        result["constraints"].items(),
        key=lambda item: (item[0] not in result["missed"], not item[1]["binding"]),
    )
    return {**result, "constraints": dict(ordered)}


def _search(stored: StoredRun, result: Content) -> list[Part]:
    parts: list[Part] = [Heading("The search")]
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
    return [*parts, Table((), [*facts, ("Seed", str(result["seed"]))])]
