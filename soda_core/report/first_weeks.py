"""What a plan over weeks adds to a page: the orders to release now, and what comes too late to help."""

from collections.abc import Iterator

from soda_core.report.amounts import enough_pieces, joined
from soda_core.report.blocks import Block, Content, Heading, Table, show
from soda_core.report.plan_words import week


def to_release(result: Content, width: int) -> Iterator[str]:
    if "release_now" not in result:
        return
    orders = [f"{show(enough_pieces(each['quantity']))} {each['item']}" for each in result["release_now"]]
    yield f"Release now: {joined(orders, width - 25, 'order')}." if orders else "Release nothing now."
    if late := [each["item"] for each in result["problems"] if each["kind"] == "expedite"]:
        yield f"Expedite {joined(late, width, 'item')}."


def late_starts(result: Content, width: int) -> Iterator[str]:
    """A fill rate that the opening stock cannot give is certified only from a later week."""
    firsts = {item: entry["from_period"] or 1 for item, entry in result.get("service", {}).items()}
    if late := [f"{week(result, first)} for {item}" for item, first in firsts.items() if first > 1]:
        yield f"The fill rate counts only from {joined(late, width)}."


def releases(result: Content) -> Iterator[Block]:
    rows = [
        [
            each["item"],
            enough_pieces(each["quantity"]),
            each["source"],
            week(result, each["due_period"]),
            each["waits_for"],
        ]
        for each in result.get("release_now", ())
    ]
    if rows:
        yield Heading("Release now")
        yield Table(["Part", "Quantity", "From", "Due", "Waits for"], rows)
    if problems := result.get("problems"):
        yield Heading("Problems and assumptions")
        yield Table(
            ["", "Of", "What it means"],
            [[it["kind"].capitalize(), it["item"], it["text"]] for it in problems],
        )


def assumptions(result: Content) -> list[str]:
    return [each["text"] for each in result.get("problems", ()) if each["kind"] == "assumed"]
