"""Plans side by side."""

from collections.abc import Iterator, Sequence

from soda_core.files.labels import element_name, flattened
from soda_core.problem.problem import FILL_RATE, SHARE
from soda_core.report.amounts import counted_hours, enough_pieces
from soda_core.report.blocks import Block, Content, Heading, Paragraph, Table, in_full, show
from soda_core.report.control_tables import unit_of
from soda_core.report.verdict import listed, measure, spread, unit

_MOST_ROWS = 200


def side_by_side(study: Content, result: Content | None = None) -> Iterator[Block]:
    """Given the first plan's own result, sums have their unit, and flows are in pieces."""
    plans = study["plans"]
    names = [plan["name"] for plan in plans]
    yield Heading("Comparison")
    for plan in plans:
        yield from _verdict(plan, study, unit(result) if result else "")
    if not study["same_model"]:
        yield Paragraph(
            "The models differ. Each plan runs in its own, and draws of the same name are shared."
        )
    yield Table(["", *names], [row for row in _outcomes(study, measure(result or study)) if any(row[1:])])
    yield Paragraph(f"Each plan was simulated on the same {study['replications']:,} replications.")
    settings = _settings([_in_pieces(plan, result) for plan in plans] if result else plans)
    yield Table(["Settings that differ", *names], settings[:_MOST_ROWS])
    if len(settings) > _MOST_ROWS:
        yield Paragraph(f"These are {_MOST_ROWS} of {len(settings):,}. The JSON form has all.")


def is_comparable(plan: Content, other: Content) -> bool:
    return all(plan.get(key) == other.get(key) for key in ("objective_unit", "period_h", "periods"))


def _verdict(plan: Content, study: Content, in_unit: str) -> Iterator[Block]:
    first = study["plans"][0]
    if plan["difference"] and not is_comparable(plan, first):
        yield Paragraph(f"The objectives of {plan['name']} and {first['name']} have other units or spans.")
    elif difference := plan["difference"]:
        mean, low, high = (difference[key] for key in ("mean", "low", "high"))
        words = ("gives less", "gives more") if study["sense"] == "maximize" else ("costs less", "costs more")
        share = f" ({abs(mean / base):.2%})" if (base := first["objective"]["mean"]) and not in_unit else ""
        claim = (
            f"{plan['name']} {words[mean > 0]} than {first['name']}, by {show(abs(mean), 4)}{in_unit}{share}."
        )
        if low is None or low <= 0 <= high:
            claim = f"{plan['name']} cannot be told from {first['name']}."
        elif high < 0:  # the claim has the sign
            low, high = -high, -low
        if low is not None and show(low) != show(high):
            claim += (
                f" The difference's {100 * study['confidence']:g}% interval is {show(low)} to {show(high)}."
            )
        yield Paragraph(claim)
    if plan["missed"]:
        yield Paragraph(f"{plan['name']} misses: {listed(plan['missed'])}.", "bad")
    if assumed := plan.get("assumed"):
        yield Paragraph(f"{plan['name']} leaves out {listed(assumed)}, which are taken to be as in the run.")


def _outcomes(study: Content, objective: str) -> Iterator[list[object]]:
    plans = study["plans"]

    def row(label: str, *path: str, form: str = "") -> list[object]:
        values = [_at(plan, path) for plan in plans]
        return [label, *(format(value, form) if form and value is not None else value for value in values)]

    def names(key: str) -> list[str]:
        return list(dict.fromkeys(name for plan in plans for name in plan.get(key, ())))[:_MOST_ROWS]

    yield row(objective, "objective", "mean")
    if all(is_comparable(plan, plans[0]) for plan in plans):
        yield row("Difference", "difference", "mean")
    if any(spread((plan["objective"] or {}).get("quantiles")) for plan in plans):
        for label, level in (("5% point", "0.05"), ("Median", "0.5"), ("95% point", "0.95")):
            yield row(label, "objective", "quantiles", level)
    for name in names("constraints"):
        entry = next(plan["constraints"][name] for plan in plans if name in plan["constraints"])
        label, form = (f"{name}: slack", "") if "on" in entry else (f"{name} holds", ".2%")
        label = {FILL_RATE: name, SHARE: f"{name}: {SHARE}"}.get(entry.get("measure"), label)
        yield row(label, "constraints", name, "estimate", form=form)
    for item in names("delivery"):
        if f"{item} {FILL_RATE}" not in names("constraints"):
            yield row(f"{item}: fill rate", "delivery", item, "fill_rate", form=".2%")
        yield row(f"{item}: cost per part", "part_costs", item, "total")
    for name in names("resources"):
        yield row(f"{name}: utilisation", "resources", name, "utilisation", form=".1%")
    yield ["Certified", *("yes" if plan["certified"] else "no" for plan in plans)]


def _at(content: Content, path: Sequence[str]) -> object:
    found = content.get(path[0])
    return found if not path[1:] else _at(found, path[1:]) if found else None


def _in_pieces(plan: Content, result: Content) -> Content:
    hours, flows = counted_hours(result), [name for name in result["flows"] if name in plan["controls"]]
    return {
        "controls": plan["controls"]
        | {name: enough_pieces(plan["controls"][name] * hours) for name in flows},
        "units": plan["units"] | dict.fromkeys(flows, f"in {hours:,g} h"),
    }


def _settings(plans: Sequence[Content]) -> list[list[object]]:
    columns = [
        {
            f"{element_name(name, map(str, labels)) if labels else name} {unit_of(name, plan)}".strip(): value
            for name, nested in plan["controls"].items()
            for labels, value in flattened(nested)
        }
        for plan in plans
    ]
    rows = {label: [column.get(label) for column in columns] for column in columns for label in column}
    return [[label, *in_full(values)] for label, values in rows.items() if len(set(values)) > 1]
