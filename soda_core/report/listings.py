"""The smaller commands' results, for people."""

from collections.abc import Iterator, Mapping
from typing import Any

from soda_core.files.labels import element_name, flattened
from soda_core.report.blocks import Block, Heading, Paragraph, Table, in_full, show

_MOST_BATCHES = 50


def runs(listed: list[dict[str, Any]]) -> Iterator[Block]:
    if not listed:
        yield Paragraph("There are no runs here yet.")
    named = ["Name"] * any(run["name"] for run in listed)
    yield Table(
        ["Run", *named, "Status", "Objective", "Model", "Started (UTC)", "Algorithm", "Seconds"],
        [
            [
                run["run"],
                *(run["name"] for _ in named),
                run["status"],
                (run["objective"] or {}).get("mean"),
                run["model"],
                run["created"][:16].replace("T", " "),
                run["algorithm"],
                round(run["seconds"], 1),
            ]
            for run in listed
        ],
    )
    if noted := [run for run in listed if run["note"]]:
        yield Heading("Notes")
        yield from (Paragraph(f"{run['name'] or run['run']}: {run['note']}") for run in noted)


def _called(run: Mapping[str, Any]) -> str:
    return f"run {run['run']}" + (f" ({run['name']})" if run["name"] else "")


def labelled(run: Mapping[str, Any]) -> Iterator[Block]:
    yield Paragraph(f"Run {run['run']} " + (f"is named {run['name']}." if run["name"] else "has no name."))
    if run["note"]:
        yield Paragraph(f"Note: {run['note']}")


def copied(run: Mapping[str, Any]) -> Iterator[Block]:
    yield Paragraph(f"Copied {_called(run)} to {run['store']}.")


def question(run: Mapping[str, Any]) -> str:
    """Before a run is deleted."""
    return show(
        f"Delete {_called(run)} for good? It is of {run['model']}, and has had {run['seconds']:,.0f} s of work"
        f" since {run['created'][:10]}."
    )


def deleted(run: Mapping[str, Any]) -> Iterator[Block]:
    yield Paragraph(f"Deleted {_called(run)}, which freed {run['freed_bytes'] / 1e6:,.2f} MB.")


def trace(story: Mapping[str, Any]) -> Iterator[Block]:
    yield Paragraph(
        f"Candidate {story['candidate']}, from the {story['phase']} phase at step {story['step']}. Verdict:"
        f" {story['verdict'] or 'none'}."
    )
    if story["ancestors"]:
        yield Paragraph(
            "It came from "
            + " ← ".join(f"{above['candidate']} ({above['phase']})" for above in story["ancestors"])
            + "."
        )
    yield Heading("Controls")
    yield Table(
        ["Control", "Value"],
        [
            [element_name(name, element) if element else name, in_full(value)]
            for name, values in story["controls"].items()
            for element, value in (flattened(values) if isinstance(values, dict) else [((), values)])
        ],
    )
    if story["thresholds"]:
        yield Heading("Thresholds: the slack that it was solved to leave")
        yield Table(["Constraint", "Threshold"], list(story["thresholds"].items()))
    batches = story["batches"]
    yield Heading(
        f"Batches: {len(batches):,}"
        + (f" (the first {_MOST_BATCHES}; --json has all)" if len(batches) > _MOST_BATCHES else "")
    )
    rows = []
    for batch in batches[:_MOST_BATCHES]:
        counted = [name for name in batch["successes"] if name not in batch.get("slacks", ())]
        weakest = min(counted, key=batch["successes"].get, default=None)
        share = None if weakest is None else batch["successes"][weakest] / batch["replications"]
        rows.append(
            [
                batch["batch"],
                batch["purpose"],
                batch["key"],
                batch["replications"],
                batch["mean"],
                weakest,
                share,
            ]
        )
    yield Table(["Batch", "Purpose", "Key", "Replications", "Objective", "Least met", "Share"], rows)


def audit(report: Mapping[str, Any]) -> Iterator[Block]:
    yield Paragraph(
        f"Run {report['run']}: the audit {'passed' if report['passed'] else 'FAILED'}.",
        "good" if report["passed"] else "bad",
    )
    for line in (*report["findings"], *report["notes"]):
        yield Paragraph(f"  {line}")
    yield Paragraph(
        f"Checked the chain of {report['records']} records, and recomputed {report['batches_recomputed']}"
        f" batches ({report['comparison']} comparison). The chain's head is {report['head']}."
    )


def fits(fitted: Mapping[str, Any]) -> Iterator[Block]:
    yield Paragraph(
        f"{fitted['count']:,} values with mean {fitted['mean']:.6g} and sd {fitted['sd']:.6g}. Best first, by"
        " AIC:"
    )
    yield Table(
        ["Formula", "AIC above best", "Largest CDF gap"],
        [
            [fit["formula"], round(fit["aic"] - fitted["fits"][0]["aic"], 1), round(fit["distance"], 3)]
            for fit in fitted["fits"]
        ],
    )
    for note in fitted["notes"]:
        yield Paragraph(note)
    yield Paragraph(f"\nPaste: {fitted['formula']}", "good")
    if not fitted["good_fit"]:
        yield Paragraph(
            "Even that is a poor fit. Use the data themselves: empirical(values), with values: {file: …,"
            " column: …}.",
            "bad",
        )


def imported(found: Mapping[str, Any]) -> Iterator[Block]:
    """The dearest products and the fullest resources come first."""
    products = sorted(found["products"], key=lambda it: -it["material_cost"])
    yield Heading("For one of each product")
    yield Table(
        ["Product", "Demand", "Material cost", "Hours"],
        [[it["part"], it["demand"], it["material_cost"], it["hours"]] for it in products],
    )
    if loads := sorted(found["loads"], key=lambda it: -(it["utilisation"] or 0)):
        yield Heading("Load in a period")
        yield Table(
            ["Resource", "Largest count", "Load, h", "Hours up", "Busy"],
            [
                [
                    it["resource"],
                    it["count"],
                    round(it["load_h"], 1),
                    round(it["hours"], 1),
                    f"{it['utilisation'] or 0:.0%}",
                ]
                for it in loads
            ],
        )
    check = " Check the lines marked '# assumed'." * ("# assumed" in found["text"])
    yield Paragraph(f"Wrote {found['output']}.{check}")
