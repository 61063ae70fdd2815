"""What drives a plan, and what a change would cost."""

from collections.abc import Callable, Iterator

from soda_core.report.blocks import Block, Content, Heading, Paragraph, Table, shortened, show, spans
from soda_core.report.verdict import noun, objective_varies, unit

_MOST_POINTS = 10  # the table of constraints has them all
_CHANGES = {
    "demand": "unit of demand for",
    "machine": "of the resource",
    "probability": "point of probability for",
}


def explanation(result: Content) -> list[Block]:
    found = [*tornadoes(result), *margins(result)]
    if not found and result.get("periods"):
        return [
            Paragraph("A run over periods has no drivers. `soda-net report` draws its stock and its load.")
        ]
    return found or [
        Paragraph("There is nothing to explain: no random input stands out, and there are no prices.")
    ]


def tornadoes(result: Content) -> Iterator[Block]:
    of_objective = result["drivers"]["objective"] if objective_varies(result) else None
    of_constraints = {
        name: {**entry, "inputs": inputs, "aside": " Its own demand aside:" * (inputs != entry["inputs"])}
        for name, entry in result["drivers"]["constraints"].items()
        if (inputs := outside_demand(name, entry))
    }
    if of_objective:
        yield Heading(f"What drives the {noun(result)}")
        yield Paragraph(
            f"The mean {noun(result)} is {show(of_objective['mean'])}{unit(result)}. This tornado shows it in"
            " the tenth of replications that each random input pushes lowest, and in the tenth that it pushes highest."
        )
        yield _tornado(of_objective, show)
    if of_constraints:
        yield Heading("What drives the shortfalls")
    for name, entry in of_constraints.items():
        if entry["of"] == "miss":
            yield Paragraph(f"The chance of missing {name} is {entry['mean']:.1%} in all.{entry['aside']}")
            yield _tornado(entry, "{:.1%}".format)
        else:
            yield Paragraph(f"The slack of {name} has a mean of {show(entry['mean'], 4)}.{entry['aside']}")
            yield _tornado(entry, show)
    if of_objective or of_constraints:
        yield Paragraph(
            "A share of variance is a first-order Sobol' index. It leaves out what inputs do only together, so"
            " the shares need not add up to 100%. Of correlated draws, the first listed gets the shared part."
        )


def outside_demand(name: str, tornado: Content) -> list[Content]:
    """The inputs that tell something: that an item runs short when its demand is high does not."""
    return [each for each in tornado["inputs"] if each["name"] != f"demand for {name}"]


def _tornado(entry: Content, written: Callable[[float], str]) -> Table:
    inputs = entry["inputs"]
    return Table(
        ["Random input", "Share of variance", "Low", "High"],
        [
            [each["name"], f"{each['share']:.1%}", written(each["low"]), written(each["high"])]
            for each in inputs
        ],
        spans([(each["low"], each["high"]) for each in inputs], entry["mean"]),
    )


def margins(result: Content) -> Iterator[Block]:
    if not result["margins"]:
        return
    points = [row for row in result["margins"] if row["kind"] == "probability"]
    dearest = sorted(points, key=lambda row: -abs(row["change"] or 0))[:_MOST_POINTS]
    yield Heading("What one more would cost")
    yield Table(
        ["One more", f"Change in {noun(result)}{unit(result) and ','}{unit(result)}"],
        [
            [
                f"{_CHANGES[row['kind']]} {row['name']}",
                "no plan found" if row["change"] is None else shortened(row["change"], 3),
            ]
            for row in result["margins"]
            if row["kind"] != "probability" or row in dearest
        ],
    )
    yield Paragraph(
        "These are estimates, with the plan's settings fitted again and its other machine counts kept. A machine's"
        " own cost is included. To certify a change, optimise with --set."
    )
