"""A plan over weeks, and a promise, in sentences."""

from collections.abc import Iterator
from itertools import islice

from soda_core.errors import as_command, some
from soda_core.report.blocks import Block, Content, Heading, Paragraph, Table

_LIMITS = {
    "resource": "the hours of {}",
    "part": "the supply of {}",
    "lead time": "the lead time of {}",
}


def week(plan: Content, period: int) -> str:
    return f"{plan['period_name']} {plan['weeks'][period - 1]['week']}"


def counted(count: float, thing: str) -> str:
    return f"{count:,g} {thing}{'s' * (count != 1)}"


def money(plan: Content, amount: float) -> str:
    return f"{amount:,.{0 if abs(amount) >= 100 else 2}f} {plan.get('currency') or ''}".strip()


def verdict(plan: Content) -> Paragraph:
    rates = {item: it for item, it in plan["service"].items() if it["required"]}
    if plan["status"] != "certified":
        lacking = [item for item, it in plan["service"].items() if not it["certified"]]
        return Paragraph(
            f"Not certified: no plan was shown to reach the fill rate of {some(lacking)}. See the problems.",
            "bad",
        )
    if not rates:
        return Paragraph("The plan meets its constraints, and promises no fill rate.", "good")
    least = min(it["required"] for it in rates.values())
    who = "each product" if len(rates) == len(plan["service"]) else some(list(rates))
    later = [
        f"{item} from {week(plan, it['from_period'])}" for item, it in rates.items() if it["from_period"] > 1
    ]
    start, span = f" That counts {some(later)}." * bool(later), counted(plan["periods"], plan["period_name"])
    return Paragraph(
        f"Certified with about {plan['confidence'] * 100:g}% confidence: over {span},"
        f" at least {least * 100:g}% of the demand for {who} is served on time.{start}",
        "good",
    )


def decisions(plan: Content) -> Iterator[str]:
    kinds = [release["kind"] for release in plan["release_now"]]
    orders = " and ".join(
        counted(kinds.count(kind), kind) for kind in ("purchase", "works order") if kind in kinds
    )
    yield f"Release {orders} now." if orders else "Release nothing now."
    if "waiting order" in kinds:
        yield f"Start {counted(kinds.count('waiting order'), 'order')} that had not been started."
    capacities = [it for it in plan["settings"] if it["is_capacity"]]
    moved = [
        f"{counted(it['value'], 'shift' if it['setting'] == 'shifts' else 'machine')} on {it['of']}"
        + (f" (today {it['today']:g})" if it["today"] is not None else "")
        for it in capacities
        if it["value"] != it["today"]
    ]
    if capacities:
        yield f"Run {some(moved, 8)}." if moved else "Keep the shifts as they are."
    ours, today = plan["totals"]["plan"], plan["totals"]["today"]
    if ours["overtime_h"] >= 0.5 * plan["periods"]:
        most = max(plan["load"], key=lambda name: sum(plan["load"][name]["overtime"]))
        hours = ours["overtime_h"] / plan["periods"]
        yield f"Expect {hours:,.0f} hours of overtime a {plan['period_name']}, most on {most}."
    beside = [
        f", against {money(plan, today[key])} with today's settings" if today else ""
        for key in ("cost", "stock_value")
    ]
    yield f"The expected cost is {money(plan, ours['cost'])}{beside[0]}."
    yield f"The stock on hand averages {money(plan, ours['stock_value'])}{beside[1]}."
    found = [problem["kind"] for problem in plan["problems"]]
    if short := list(dict.fromkeys(it["item"] for it in plan["problems"] if it["kind"] == "shortage")):
        start = "No order can now prevent" if plan["status"] == "certified" else "Expect"
        yield f"{start} a shortage of {some(short)}."
    if "expedite" in found:
        yield f"Expedite {some([it['item'] for it in plan['problems'] if it['kind'] == 'expedite'])}."
    if "changes" in plan:
        settings = sum(it["kind"] == "setting" for it in plan["changes"])
        now = sum(it["period"] == 1 for it in plan["changes"])
        orders = f"{counted(now, 'order')} of this {plan['period_name']}"
        yield f"Changed since run {plan['from_run']}: {counted(settings, 'setting')}, and {orders}."


def in_terminal(
    plan: Content, most_orders: int | None = None, most_decisions: int | None = None
) -> list[Block]:
    orders = [
        [it["source"], it["item"], it["quantity"], week(plan, it["due_period"]), ", ".join(it["waits_for"])]
        for it in plan["release_now"]
    ]
    shown, width = orders[:most_orders], 5 if any(row[-1] for row in orders) else 4
    table = Table(["From", "Part", "Quantity", "Due", "Waits for"][:width], [row[:width] for row in shown])
    rest = f"--full and the workbook have {'the other' if shown else 'the'} {len(orders) - len(shown):,} orders. "
    wrote = (
        f"Wrote {plan['output']}."
        if plan["output"]
        else "`soda-net export --output plan.xlsx` writes the whole plan."
    )
    listed: list[Block] = [Heading("Release now"), table] if shown else []
    run = plan.get("name") or plan["run"]
    return [
        verdict(plan),
        Paragraph(" ".join(islice(decisions(plan), most_decisions))),
        *listed,
        Paragraph(
            f"{rest * (len(shown) < len(orders))}{wrote} Next {plan['period_name']}, add --from {as_command(run)}."
        ),
    ]


def _way(promise: Content, way: Content) -> str:
    last, over = way["period"], way["over"]
    if over == 1:
        return f"plan it for {week(promise, last)}"
    return f"plan it in {over} equal parts, for {week(promise, last - over + 1)} to {week(promise, last)}"


def promised(promise: Content) -> Iterator[Block]:
    order = " and ".join(f"{amount:,g} {item}" for item, amount in promise["order"].items())
    chance, by = f"{promise['probability']:.1%}", week(promise, promise["period"])
    by += f" (period {promise['period']})" * (not by.endswith(f" {promise['period']}"))
    if promise["can_promise"]:
        yield Paragraph(
            f"Yes: {order} can ship by {by}, with a chance of {chance}, if you {_way(promise, promise['way'])}.",
            "good",
        )
        yield Paragraph("The other customers keep their fill rates.")
    else:
        is_unsure = promise["lower_bound"] < promise["required"]
        needed = (
            f" The chance that it ships by then is {chance}, and {promise['required'] * 100:g}% is required."
        )
        yield Paragraph(f"No: do not promise {order} by {by}.{needed * is_unsure}", "bad")
        if harmed := [f"{item} to {promise['fill_rates'][item]:.1%}" for item in promise["harmed"]]:
            yield Paragraph(
                f"It {'would also' if is_unsure else 'could ship, but would'} cut the fill rate of {some(harmed)}."
            )
        limits = [_LIMITS[it["kind"]].format(it["name"]) for it in promise["limits"]]
        if limits:
            others = f", and also by {some(limits[1:], 3)}" * bool(limits[1:])
            yield Paragraph(f"It is limited by {limits[0]}{others}.")
    if (earliest := promise["earliest_period"]) is None:
        yield Paragraph(f"No {promise['period_name']} of the plan will do.")
    elif earliest != promise["period"]:
        yield Paragraph(
            f"The earliest is {week(promise, earliest)}, if you {_way(promise, promise['earliest_way'])}."
        )
