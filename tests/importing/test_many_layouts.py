"""One made-up shop, written in many layouts, units and orders, is read as itself."""

import random

import pytest
from pytest import approx

MASSES = {"kg": 1, "g": 1e-3, "lb": 0.45359237, "t": 1e3}
TIMES = {"min": 1, "h": 60, "s": 1 / 60, "Hrs/M": 0.06, "h/100": 0.6, "min per 10 pcs": 0.1}


def make_shop(rng):
    """A tree of parts: each one's components and quantities, kilograms for the r's; run times; and prices."""
    bills = {"top": {"s1": rng.randint(1, 4), "s2": rng.randint(1, 4), "p1": rng.randint(1, 9)}}
    bills["s1"] = {"s2": rng.randint(1, 3), "r1": rng.randint(1, 900) / 500}
    bills["s2"] = {"p1": rng.randint(1, 5), "r2": rng.randint(1, 900) / 500}
    runs = {part: [rng.randint(1, 40) / 4 for _ in range(rng.randint(1, 3))] for part in bills}
    return bills, runs, {part: rng.randint(1, 400) / 8 for part in ("p1", "r1", "r2")}


def table(rng, columns, rows, may_move_rows=False):
    order = rng.sample(range(len(columns)), len(columns))
    rows = rng.sample(rows, len(rows)) if may_move_rows else rows
    delimiter = rng.choice(",;\t")

    def text(cell):
        return f"{cell:.12e}" if isinstance(cell, float) else str(cell)

    return " / ".join(delimiter.join(text(row[at]) for at in order) for row in [columns, *rows])


def amount(rng, part, quantity):
    unit = rng.choice(list(MASSES)) if part[0] == "r" else rng.choice(["pcs", "EA", "ST"])
    return quantity / MASSES[unit] if unit in MASSES else quantity, unit


def exploded(bills, part="top", numbers=(), above=1):
    for place, (component, quantity) in enumerate(bills.get(part, {}).items(), 1):
        yield (*numbers, place), component, quantity, above * quantity
        yield from exploded(bills, component, (*numbers, place), above * quantity)


def bill(rng, bills):
    base = {parent: rng.choice([1, 10, 500]) for parent in bills}
    lines = [
        [parent, base[parent], part, *amount(rng, part, quantity * base[parent])]
        for parent in bills
        for part, quantity in bills[parent].items()
    ]
    once = [
        ["", "", *line[2:]] if at and lines[at - 1][0] == line[0] else line for at, line in enumerate(lines)
    ]
    tree, many = list(exploded(bills)), rng.choice([1, 10])
    match rng.randrange(8):
        case 0:
            return table(rng, ["Parent", "Base qty", "Component", "Qty", "Component unit"], lines, True)
        case 1:
            return table(
                rng,
                ["Baugruppe", "Basismenge", "Komponente", "Menge"],
                [[*it[:3], f"{it[3]:.12e} {it[4]}"] for it in once],
            )
        case 2:
            lines = ("BoM Lines/Component", "BoM Lines/Quantity", "BoM Lines/Product Unit of Measure")
            return table(rng, ["Product", "Quantity", *lines], once)
        case 3:
            return table(rng, ["Item", "Quantity", "Item Code (Items)", "Qty (Items)", "UOM (Items)"], once)
        case 4:
            rows = [[it[0], "Item", it[2], it[3] / it[1], it[4]] for it in lines]
            return table(
                rng, ["Production BOM No.", "Type", "No.", "Quantity per", "Unit of Measure Code"], rows, True
            )
        case 5:
            rows = [
                ["." * len(at) + str(len(at)), f"00{at[-1]}0", part, *amount(rng, part, total)]
                for at, part, _, total in tree
            ]
            return table(
                rng,
                ["Explosion level", "Item Number", "Component number", "Comp. Qty (CUn)", "Component unit"],
                rows,
            )
        case 6:
            rows = [
                [".".join(map(str, at)), part, *amount(rng, part, quantity)] for at, part, quantity, _ in tree
            ]
            return table(
                rng,
                rng.choice(
                    [["ITEM NO.", "PART NUMBER", "QTY.", "Unit"], ["Item", "Part number", "Quantity", "UoM"]]
                ),
                rows,
            )
    rows = [
        [len(at), part, *amount(rng, part, total * many if many > 1 else quantity)]
        for at, part, quantity, total in tree
    ]
    return table(rng, ["Level", "Part", "Qty", "UoM"], [[0, "top", many, "pcs"], *rows])


def routing(rng, runs):
    steps = [(part, 10 * place, time) for part in runs for place, time in enumerate(runs[part], 1)]
    units = rng.choices(list(TIMES), k=len(steps))
    match rng.randrange(3):
        case 0:
            rows = [[part, op, "m", time / TIMES[units[0]]] for part, op, time in steps]
            return table(rng, ["Part", "Op", "Machine", f"Run ({units[0]})"], rows, True)
        case 1:
            rows = [
                [part, op, "m", time / TIMES[unit], unit]
                for (part, op, time), unit in zip(steps, units, strict=True)
            ]
            return table(
                rng,
                ["Item No.", "Operation No.", "Work Center", "Run Time", rng.choice(["Unit", "Run unit"])],
                rows,
                True,
            )
    return table(
        rng,
        ["Teil", "AVO", "Arbeitsplatz", "Pcs/h"],
        [[part, op, "m", 60 / time] for part, op, time in steps],
        True,
    )


def prices_of(rng, prices):
    rows = []
    for part, price in prices.items():
        unit, many = rng.choice(list(MASSES)) if part[0] == "r" else "pcs", rng.choice([1, 100])
        rows.append([part, price * many * MASSES.get(unit, 1), many, unit])
    return table(rng, ["Part", "Price", "Price unit", "UoM"], rows, True)


@pytest.mark.parametrize("seed", range(60))
def test_any_way_to_write_a_shop_gives_that_shop(imported, seed):
    rng = random.Random(seed)
    bills, runs, prices = make_shop(rng)
    shop = imported(b=bill(rng, bills), r=routing(rng, runs), p=prices_of(rng, prices))
    assert not isinstance(shop, str), shop
    assert shop.minutes == approx(
        {f"{part}_op{10 * at}": time for part in runs for at, time in enumerate(runs[part], 1)}
    )
    for parent, components in bills.items():
        uses = shop.uses[f"{parent}_op10"]
        assert {part: ratio * shop.prices.get(f"buy_{part}", 1) for part, ratio in uses.items()} == approx(
            {part: quantity * prices.get(part, 1) for part, quantity in components.items()}
        )
