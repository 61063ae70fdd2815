"""A result as a plan that an engineer can read."""

import math
from collections.abc import Iterator, Mapping

from soda_core.problem.problem import SHARE
from soda_core.report import analysis, costs, plan_tables, service_tables, stock_tables
from soda_core.report.actions import actions
from soda_core.report.amounts import rounded_sum
from soda_core.report.blocks import Block, Content, Heading, Paragraph, Table, show
from soda_core.report.bottlenecks import bottlenecks
from soda_core.report.control_tables import by_period
from soda_core.report.verdict import is_certified, listed, measure, unit, verdict, warnings

_WIDTH = 130


def summarise(result: Content) -> list[Block]:
    """With every table."""
    return [
        *verdict(result),
        *warnings(result),
        *_in_words(result),
        *stock_tables.rules(result),
        *plan_tables.plan(result),
        *plan_tables.fixed(result),
        *plan_tables.starts(result),
        *service(result),
        *breakdown(result),
        *costs.by_part(result),
        *constraints(result),
        *uncertainty(result),
        *_footer(result),
    ]


def _in_words(result: Content) -> Iterator[Block]:
    """A plant's tables are too long to speak for themselves."""
    if result["processes"] and is_certified(result):
        yield Heading("What to do")
        yield from map(Paragraph, actions(result, None, _WIDTH))
        if limits := bottlenecks(result, None, _WIDTH):
            yield Heading("What limits it")
            yield from map(Paragraph, limits)


def service(result: Content) -> list[Block]:
    if "periods" in result:
        return [*stock_tables.service(result), *stock_tables.resources(result)]
    return [*service_tables.delivery(result), *service_tables.resources(result)]


def breakdown(result: Content) -> Iterator[Block]:
    yield from costs.by_process(result)
    yield from means(result)


def means(result: Content) -> Iterator[Block]:
    if result["horizon"] and result["metrics"]:
        yield from _over_time(result)
    elif not result["processes"] and "status" not in result:
        yield from analysis.values(result)
    yield from stock_tables.by_period(result)


def _over_time(result: Content) -> Iterator[Block]:
    metrics = result["metrics"]
    costs = [
        metric["mean"]
        for name in result["processes"]
        if isinstance((metric := metrics.get(f"{name}.cost", {})).get("mean"), list)
    ]
    columns = (
        {"cost": [None if None in period else math.fsum(period) for period in zip(*costs, strict=True)]}
        if costs
        else {}
    )
    for name, metric in metrics.items():
        if name.endswith((".delivered", ".demand", ".stock")) and isinstance(metric["mean"], list):
            columns[name] = metric["mean"]
    yield Heading("Means by period (deliveries and demand are cumulative)")
    yield by_period({name: [mean and round(mean, 2) for mean in means] for name, means in columns.items()})
    if costs and (
        left_out := [
            name
            for name in result["processes"]
            if isinstance(metrics.get(f"{name}.cost", {}).get("mean"), float)
        ]
    ):
        yield Paragraph(
            f"The costs by period leave out those that are given only in total: {listed(left_out)}."
        )
    for name, metric in metrics.items():
        if name.endswith(".peak_stock"):
            yield Paragraph(
                f"Peak inventory in {name.removesuffix('.peak_stock')}: {show(metric['mean'], 4)} on average"
                f" (sd {show(metric['sd'], 3)})."
            )


def constraints(result: Content) -> Iterator[Block]:
    entries = result["constraints"]
    if not entries:
        return
    priced = any("cost_per_point" in constraint for constraint in entries.values())
    rows = []
    for name, constraint in entries.items():
        on_mean = constraint.get("approximate") and "measure" not in constraint
        label = f"{name} ({SHARE})" if constraint.get("measure") == SHARE else name
        note = "binds" if constraint["binding"] else ""
        if name in result["missed"]:
            note = "missed" if constraint["estimate"] < constraint["required"] else "too close to call"
        rows.append(
            [
                f"{name} ({_averaged(constraint)}; the bound is approximate)" if on_mean else label,
                str(constraint["required"]),
                show(constraint["estimate"]) if on_mean else f"{constraint['estimate']:.6f}",
                (
                    show(constraint["lower_bound"])
                    if on_mean
                    else f"{math.floor(round(constraint['lower_bound'] * 1e6, 6)) / 1e6:.6f}"
                ),
                note,
                *([constraint.get("cost_per_point")] if priced else []),
            ]
        )
    yield Heading(
        "Constraints" if any(entry.get("approximate") for entry in entries.values()) else "Chance constraints"
    )
    passed = (result.get("certificate") or {}).get("passed")
    proven = "Proven" if passed and result.get("guarantee") != "approximate" else "At least"
    yield Table(
        ["Constraint", "Required", "Estimate", proven, "", *(["Cost of +1 point"] if priced else [])], rows
    )
    yield from _enumerated(entries)
    yield from _closed(entries)
    yield from service_tables.all_hold(result)


def _enumerated(entries: Mapping[str, Content]) -> Iterator[Block]:
    exact = [
        f"{name} holds with exactly {show(entry['estimate'], 6)}"
        f" ({round(entry['estimate'] * entry['outcomes']):,} of {entry['outcomes']:,})"
        for name, entry in entries.items()
        if "outcomes" in entry
    ]
    if exact:
        yield Paragraph(f"By trying every one of the equally likely outcomes: {listed(exact)}.")


def _closed(entries: Mapping[str, Content]) -> Iterator[Block]:
    closed = {name: entry for name, entry in entries.items() if "exact" in entry}
    if all("simulated" in entry for entry in closed.values()) and len(closed) == len(entries):
        yield Paragraph("Every probability is worked out in closed form, and a simulation agrees.")
    elif closed:
        told = [f"{name} holds with {show(entry['exact'], 8)}" for name, entry in closed.items()]
        yield Paragraph(f"In closed form: {listed(told)}.")


def _averaged(constraint: Content) -> str:
    return (
        f"mean of the worst {100 - 100 * constraint['cvar']:g}% of slacks"
        if "cvar" in constraint
        else "mean slack"
    )


def uncertainty(result: Content) -> Iterator[Block]:
    if "uncertainty" not in result or result["status"] == "uncertified":
        return
    premium, plain = result["uncertainty"]["cost"], result["uncertainty"]["mean_value_plan"]
    yield Heading("What the uncertainty costs")
    yield Paragraph(
        f"A plan made on mean values promises {rounded_sum(plain['promised'])}{unit(result)}, and its"
        f" {measure(result).removeprefix('The ').lower()} would really be {show(plain['objective']['mean'])}. This plan"
        f" {'gives up' if premium >= 0 else 'does better by'} {show(abs(premium), 4)}."
    )
    short = {
        name: chance
        for name, chance in plain["constraints"].items()
        if chance["estimate"] < chance["required"]
    }
    if averages := [name for name in short if "on" in short[name]]:
        yield Paragraph(f"That plan would miss {listed(averages)}.")
    if short := {name: chance for name, chance in short.items() if "on" not in chance}:
        worst = sorted(short, key=lambda name: short[name]["estimate"])
        reached = listed([f"{name} {short[name]['estimate']:.1%}" for name in worst])
        yield Paragraph(
            f"That plan would miss {len(short)} of"
            f" {sum('on' not in chance for chance in plain['constraints'].values())} probabilities, reaching only:"
            f" {reached}."
        )


def ran(result: Content) -> str:
    named = f" ({result['name']})" if result.get("name") else ""
    return (
        f"Run {result['run']}{named}: {result['algorithm']}, seed {result['seed']}, {result['replications']:,}"
        f" replications in {result['seconds']:.1f} s. {result.get('message', '')}".rstrip()
    )


def _footer(result: Content) -> Iterator[Block]:
    if "run" in result:
        yield Paragraph(f"\n{ran(result)}")
    if result.get("status") == "certified" and "periods" in result:
        yield Paragraph("Next: `soda-net report` draws the periods; `soda-net compare` sets plans beside it.")
    elif result.get("status") == "certified":
        yield Paragraph("Next: `soda-net explain` says what drives it; `soda-net report` writes a page.")
