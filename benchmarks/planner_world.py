"""A plant that lives week by week, and a textbook's MRP record. Neither uses soda-net.

Both read a workbook in the layout of the example `pump-works`, as rows under their headers.
"""

import math
from collections import defaultdict
from graphlib import TopologicalSorter

import numpy as np
import openpyxl

HOURS = 40


def read_book(path):
    """Each sheet's rows, as mappings. A sheet's header is its first row that has several cells."""
    book = {}
    for sheet in openpyxl.load_workbook(path):
        header, *rows = (row for row in sheet.values if sum(cell is not None for cell in row) > 1)
        book["Parts" if sheet.title == "Items" else sheet.title] = [
            dict(zip(header, row, strict=True)) for row in rows
        ]
    return book


def write_book(path, book):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in book.items():
        sheet, header = workbook.create_sheet(title), list(dict.fromkeys(key for row in rows for key in row))
        for row in [header, *([row.get(key) for key in header] for row in rows)] if rows else ():
            sheet.append(row)
    workbook.save(path)
    return str(path)


def forecasts(book):
    return {
        row["Part no."]: [value for key, value in row.items() if isinstance(key, int)]
        for row in book["Forecast"]
    }


def components(book):
    found = defaultdict(dict)
    for row in book.get("BOM", ()):
        found[row["Parent"]][row["Component"]] = row["Qty per"]
    return found


def products_first(book):
    bills = components(book)
    return list(
        TopologicalSorter({row["Part no."]: bills[row["Part no."]] for row in book["Parts"]}).static_order()
    )[::-1]


def mrp_record(book, periods):
    """The planned releases, by part and week, with no safety stock and no scrap. What is late is released at once."""
    parts, bills, far = {row["Part no."]: row for row in book["Parts"]}, components(book), periods + 60
    lots = {row["Part no."]: row.get("Lot size") for row in book.get("Routing", ())}
    gross, releases = defaultdict(lambda: [0.0] * far), {}
    for name, weekly in forecasts(book).items():
        gross[name] = [*weekly, *[weekly[-1]] * far][:far]
    for name in products_first(book):
        part, due, planned = parts[name], [0.0] * far, [0] * far
        for order in book.get("Open orders", ()):
            due[max(order["Due week"], 1) - 1] += order["Open qty"] * (order["Part no."] == name)
        lead, lot = part["Lead time (weeks)"], part.get("Multiple") or lots.get(name) or 1
        projected = part["On hand"] + sum(due[:lead]) - sum(gross[name][:lead])
        for week in range(lead, far):
            projected += due[week] - gross[name][week]
            if projected < -1e-6:
                planned[week - lead] = lot * math.ceil(max(-projected, part.get("MOQ") or 0) / lot - 1e-9)
                projected += planned[week - lead]
        for child, each in bills[name].items():
            gross[child] = [need + each * order for need, order in zip(gross[child], planned, strict=True)]
        releases |= {(name, week + 1): size for week, size in enumerate(planned[:periods]) if size}
    return releases


class Plant:
    """It does what a plan's sheets say, as far as its parts and its hours allow."""

    def __init__(self, book, error, seed):
        self.book, self.error, self.random, self.week = book, error, np.random.default_rng(seed), 1
        self.parts = {row["Part no."]: row for row in book["Parts"]}
        self.stock = {name: float(row["On hand"]) for name, row in self.parts.items()}
        self.orders = [(row["Part no."], row["Open qty"], row["Due week"]) for row in book["Open orders"]]
        self.waiting, self.backlog = defaultdict(float), defaultdict(float)
        self.served, self.asked = defaultdict(float), defaultdict(float)
        self.centres = {row["Work centre"]: dict(row) for row in book["Work centres"]}
        self.bills, self.forecasts = components(book), forecasts(book)

    def workbook(self):
        """As it is on Monday morning, before anything has been received."""
        orders = [{"Part no.": part, "Open qty": size, "Due week": due} for part, size, due in self.orders]
        orders += [
            {"Part no.": it, "Open qty": size, "Status": "not started"}
            for it, size in self.waiting.items()
            if size > 1e-6
        ]
        return {
            "Parts": [
                row | {"On hand": self.stock[name], "Backlog": self.backlog[name]}
                for name, row in self.parts.items()
            ],
            "BOM": self.book["BOM"],
            "Routing": self.book["Routing"],
            "Work centres": list(self.centres.values()),
            "Open orders": orders,
            "Forecast": [
                {"Part no.": name} | dict(list(enumerate(weekly, 1))[self.week - 1 :])
                for name, weekly in self.forecasts.items()
            ],
        }

    def live(self, plan):
        """One week, by the workbook that `plan` wrote."""
        for row in plan["Settings"]:
            if row["Setting"] == "shifts":
                self.centres[row["Part or work centre"]]["Shifts"] = row["Value"]
        for part, size, due in self.orders:
            self.stock[part] += size * (due <= self.week)
        self.orders = [order for order in self.orders if order[2] > self.week]
        for row in plan["Release now"]:
            if row["Order"] == "Purchase":
                self.orders.append((row["Part"], row["Quantity"], row["Due week"]))
            elif row["Order"] == "Works order":
                self.waiting[row["Part"]] += row["Quantity"]
        self._work()
        self._sell()
        self.week += 1

    def _hours(self, centre):
        """Each machine runs and is repaired in turn, from a state that is drawn too."""
        manned, down = centre["Shifts"] * HOURS, 0.0
        for _ in range(centre["Machines"] if centre["MTBF (h)"] else 0):
            means, clock = (centre["MTBF (h)"], centre["MTTR (h)"]), 0.0
            is_down = self.random.random() < means[1] / sum(means)
            while clock < manned:
                spell = min(self.random.exponential(means[is_down]), manned - clock)
                clock, down, is_down = clock + spell, down + spell * is_down, not is_down
        return (centre["Machines"] * manned - down) * (1 + centre["Max overtime (%)"] / 100)

    def _work(self):
        """From the components up. A part that is short is shared by what its users want."""
        hours = {name: self._hours(centre) for name, centre in self.centres.items()}
        routes = {
            name: [row for row in self.book["Routing"] if row["Part no."] == name] for name in self.waiting
        }
        good = {
            name: math.prod(1 - step["Scrap (%)"] / 100 for step in route) for name, route in routes.items()
        }
        wanted = {name: math.ceil(size / good[name] - 1e-6) for name, size in self.waiting.items()}
        shares = {
            part: min(
                on_hand
                / max(sum(size * self.bills[name].get(part, 0) for name, size in wanted.items()), 1e-9),
                1,
            )
            for part, on_hand in self.stock.items()
        }
        for name in sorted(
            wanted,
            key=lambda name: (not set(self.bills[name]).isdisjoint(routes), list(self.parts).index(name)),
        ):
            starts = int(wanted[name] * min(shares[part] for part in self.bills[name]) + 1e-6)
            while starts and any(
                load > hours[at] for at, load in _loads(routes[name], starts, good[name]).items()
            ):
                starts -= 1
            if not starts:
                continue
            for centre, load in _loads(routes[name], starts, good[name]).items():
                hours[centre] -= load
            for part, each in self.bills[name].items():
                self.stock[part] = max(self.stock[part] - each * starts, 0.0)
            self.waiting[name] = max(self.waiting[name] - starts * good[name], 0.0)
            made = int(self.random.binomial(starts, good[name]))
            self.orders.append((name, made, self.week + self.parts[name]["Lead time (weeks)"]))

    def _sell(self):
        for name, weekly in self.forecasts.items():
            asked = max(round(weekly[self.week - 1] * (1 + self.error * self.random.normal())), 0)
            free = self.stock[name] - self.backlog[name]
            self.asked[name] += asked
            self.served[name] += min(asked, max(free, 0))
            self.stock[name], self.backlog[name] = max(free - asked, 0), max(asked - free, 0)


def _loads(route, starts, good):
    found, reaching = defaultdict(float), starts
    for step in route:
        if step["Work centre"]:
            lots = max(starts * good / step["Lot size"], 1)
            found[step["Work centre"]] += (reaching * step["Run (min)"] + lots * step["Setup (min)"]) / 60
        reaching *= 1 - step["Scrap (%)"] / 100
    return found
