"""What a column's header means, and which kind of table a row of headers begins."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from soda_core.importer.measures import Unit, fold, split_unit

# Each meaning, and other words for it. Spaces, case, accents, units and endings such as No. do not count.
_SYNONYMS = {
    "parent": "parent part, parent item, parent material, parent assembly, assembly, assy, assembly part,"
    " assembly item, next assembly, used in, goes into, bom, baugruppe, oberteil, vater, vaterteil, elternteil,"
    " kopfmaterial, kopfartikel, oberartikel, hauptartikel, stückliste, übergeordnet, übergeordnetes teil,"
    " übergeordneter artikel, übergeordnetes material",
    "product": "finished good, finished goods, finished product, end item, end product, fg, produkt, erzeugnis,"
    " endprodukt, fertigteil",
    "part": "parts, pn, p/n, sku, stock, article, teil, teile, artikel, sach, werkstück, ident",
    "item": "items",
    "material": "raw material, rohmaterial, rohteil, vormaterial",
    "component": "components, comp, component part, component item, child, child part, child item, subpart,"
    " ingredient, input, komponente, komponenten, bauteil, unterteil, einzelteil, bestandteil",
    "level": "lvl, lev, bom level, indent, explosion level, stufe, ebene, stücklistenstufe, auflösungsstufe",
    "quantity": "qty, qnty, quan, usage, amount, units, pcs, pieces, qty required, quantity required, qty reqd,"
    " required qty, required quantity, component qty, component quantity, bom qty, unit qty, menge, anzahl,"
    " stück, stk, stückzahl, einsatzmenge, komponentenmenge",
    "op": "opn, oper, op seq, operation seq, operation sequence, avo, afo, ag, vrg, used at op, at op",
    "operation": "step, routing step, process step, activity, vorgang, vorgangs, arbeitsgang, arbeitsschritt, schritt",
    "sequence": "seq, folge, arbeitsfolge, reihenfolge",
    "position": "pos, line",
    "resource": "resources, resource group, work centre, work center, work ctr, wc, w/c, machine group, ressource,"
    " arbeitsplatz, arbeitsplatzgruppe, arbpl, maschinengruppe",
    "machine": "station, work station, equipment, cell, maschine, betriebsmittel, anlage",
    "machines": "maschinen",
    "setup": "setup time, changeover, changeover time, rüsten, rüst, rüstzeit, tr, einrichtzeit",
    "run": "run time, cycle, cycle time, ct, c/t, piece time, unit time, process time, processing time,"
    " machine time, machining time, operation time, op time, stückzeit, taktzeit, zykluszeit, laufzeit,"
    " bearbeitungszeit, bearbeitung, maschinenzeit, fertigungszeit, einzelzeit, te",
    "time": "duration, zeit, dauer, vorgabezeit",
    "speed": "run rate, production rate, output, output rate, throughput, leistung, ausbringung",
    "rate": "cost rate, machine rate, satz, kostensatz",
    "scrap": "scrap rate, scrap factor, reject, rejects, reject rate, defect rate, waste, component scrap,"
    " ausschuss, ausschussquote, ausschussrate, ausschussanteil",
    "yield": "yield rate, first pass yield, fpy, ausbeute, gutanteil, gutquote",
    "lot": "lot size, lot qty, lot quantity, batch, batch size, batch qty, batch quantity, los, losgröße",
    "min lot": "min lot size, minimum lot, minimum lot size, lot min, min batch, mindestlosgröße, min losgröße",
    "max lot": "max lot size, maximum lot, maximum lot size, lot max, max batch, höchstlosgröße, max losgröße",
    "price": "unit price, purchase price, buy price, purchase cost, material cost, preis, stückpreis,"
    " einzelpreis, einkaufspreis, ek, ek preis, materialkosten",
    "cost": "costs, unit cost, piece cost, op cost, operation cost, fixed cost, machine cost, kosten,"
    " stückkosten, fixkosten",
    "demand": "demand qty, demand quantity, forecast, orders, order qty, order quantity, volume, requirement,"
    " bedarf, bedarfsmenge, nachfrage, absatz, auftragsmenge, primärbedarf",
    "probability": "service level, servicegrad, lieferbereitschaft",
    "count": "number of machines, no of machines, # of machines, # machines, machine count, number available,"
    " available, number, headcount, anzahl maschinen, maschinenanzahl",
    "min": "minimum, min count, count min, min machines, min anzahl, mindestanzahl",
    "max": "maximum, max count, count max, max machines, max anzahl, höchstanzahl",
    "mtbf": "mttf, mean time between failures, mean time to failure, mittlerer ausfallabstand",
    "mttr": "mean time to repair, repair time, reparaturzeit, reparaturdauer, mittlere reparaturzeit",
    "name": "part name, item name, product name, component name, machine name, resource name, work centre name,"
    " work center name, benennung",
    "description": "desc, part description, item description, component description, material description,"
    " op description, operation description, operation name, op name, process, task, bezeichnung,"
    " beschreibung, kurztext, text",
    "source": "make/buy, make or buy, m/b, procurement, procurement type, beschaffung, beschaffungsart",
    "unit": "uom, um, u/m, unit of measure, einheit, me, mengeneinheit",
    "time unit": "time uom, zeiteinheit, ze",
    "base quantity": "base qty, basismenge",
    "price unit": "preiseinheit, pe",
    "currency": "curr, währung",
    "ignore": "",
}
MEANINGS = tuple(_SYNONYMS)
_FILLERS = frozenset({"std", "standard", "planned", "plan", "avg", "average", "the", "soll"})
_NUMBERED = re.compile(r"(?<=.)(number|nummer|num|nbr|no|nr|id|code|#)$")
_BRACKETED = re.compile(r"[(\[][^)\]]*[)\]]?")
_LONGEST = 120  # characters; more is prose


def squash(text: str) -> str:
    return "".join(re.findall(r"[^\W_]|#", fold(text)))


_WORDS = {
    squash(word): meaning
    for meaning, words in _SYNONYMS.items()
    for word in (meaning, *words.split(","))
    if word
}


class Header(NamedTuple):
    text: str
    meaning: str  # nothing, if it is not recognised
    unit: Unit
    numbered: bool = False  # "Part No." is a better key than "Part"


@lru_cache(maxsize=4096)
def read_header(text: str) -> Header:
    if len(text) > _LONGEST or text.endswith(":"):  # "Product:" is a label in a title
        return Header(text, "", Unit())
    bare = _BRACKETED.sub(" ", text)
    unit, words = split_unit(bare, in_header=True)
    if squash(bare) in _WORDS and not unit.percent:
        unit = Unit(currency=unit.currency)  # the Min of "Min lot" is no unit
    unit = split_unit(" ".join(_BRACKETED.findall(text)))[0].over(unit)
    rest = "".join(word for word in words if word not in _FILLERS)
    for word in (squash(bare), rest):
        if meaning := _WORDS.get(word) or _WORDS.get(_NUMBERED.sub("", word)):
            is_money = meaning == "rate" and not unit.currency and "hourly" in text.casefold()
            return Header(text, "cost" if is_money else _by_unit(meaning, unit), unit, word not in _WORDS)
    return Header(text, "" if rest else _by_unit("", unit), unit)


def _by_unit(meaning: str, unit: Unit) -> str:
    """A vague header, such as Rate or pcs/h, means what its unit says."""
    if meaning in ("", "rate") and unit.currency:
        return "cost"
    if meaning in ("", "quantity") and unit.per in ("s", "min", "h"):
        return "speed"
    if not meaning and (unit.per or unit.time):
        return "quantity" if unit.per else "time"
    return meaning


class HeaderLayout(NamedTuple):
    """A kind of table. Each field takes the first of its meanings that is still free."""

    kind: str
    fields: Mapping[str, str]
    keys: tuple[str, ...]  # it has all of these
    telltales: tuple[str, ...]  # and one of these


BOM, ROUTING, RESOURCES, PARTS = "bill of materials", "routing", "list of resources", "list of parts"

_PART = "part, product, item, material, component"
_OP = "op, operation, sequence"
_LOTS = {"lot": "lot", "min lot": "min lot", "max lot": "max lot"}
_LOSSES = {"scrap": "scrap", "yield": "yield"}
_BREAKDOWNS = {"mtbf": "mtbf", "mttr": "mttr", "time unit": "time unit"}
_PURCHASE = {"price": "price, cost", "price unit": "price unit", "currency": "currency", "source": "source"}
_USAGE = {
    "quantity": "quantity, count",
    "base quantity": "base quantity",
    "op": "op, operation",
    "demand": "demand",
}
_TEXT = {"description": "description, name"}
LAYOUTS = (
    HeaderLayout(
        ROUTING,
        {"part": f"{_PART}, parent", "op": f"{_OP}, position", "resource": "resource, machine, machines"}
        | {"run": "run, time, speed, rate", "setup": "setup", "cost": "cost, price, rate", "count": "count"}
        | {"base quantity": "base quantity", "currency": "currency", "demand": "demand"}
        | {"description": "operation, description, name", **_LOSSES, **_LOTS, **_BREAKDOWNS},
        ("part",),
        ("run", "setup", "resource"),
    ),
    HeaderLayout(
        BOM,
        {
            "level": "level",
            "part": "component, part, item, material, product, name",
            "parent": "parent, product",
        }
        | {**_USAGE, **_LOSSES, **_PURCHASE, **_TEXT},
        ("level", "part"),
        ("level",),
    ),
    HeaderLayout(
        BOM,
        {"part": "component", "parent": "parent, product, part, material, item"}
        | {**_USAGE, **_LOSSES, **_PURCHASE, **_TEXT},
        ("parent", "part"),
        ("parent",),
    ),
    HeaderLayout(
        BOM,
        {"parent": "parent, product, part", "part": "part, item, material"}
        | {**_USAGE, **_LOSSES, **_PURCHASE, **_TEXT},
        ("parent", "part"),
        ("quantity",),
    ),
    HeaderLayout(
        RESOURCES,
        {
            "resource": "resource, machine, machines",
            "count": "count, quantity, machines",
            "min": "min",
            "max": "max",
        }
        | {"cost": "cost, rate, price", "currency": "currency", **_BREAKDOWNS, **_TEXT},
        ("resource",),
        ("count", "max", "cost", "mtbf", "mttr", "description"),
    ),
    HeaderLayout(
        RESOURCES,
        {"resource": "name, description", "count": "count", "min": "min", "max": "max"}
        | {"cost": "cost, rate, price", "currency": "currency", **_BREAKDOWNS},
        ("resource",),
        ("count", "mtbf"),
    ),
    HeaderLayout(
        PARTS,
        {
            "part": f"{_PART}, parent, name",
            "demand": "demand",
            "quantity": "quantity",
            "probability": "probability",
        }
        | {**_LOSSES, **_LOTS, **_PURCHASE, **_TEXT},
        ("part",),
        ("demand", "quantity", "price", "lot", "source", "scrap", "yield"),
    ),
)


def candidates(layout: HeaderLayout, headers: Sequence[Header]) -> dict[str, list[int]]:
    """For each field that the table has, the columns with an equal claim to it."""
    fields: dict[str, list[int]] = {}
    for field, meanings in layout.fields.items():
        taken = {columns[0] for columns in fields.values()}
        for meaning in meanings.split(", "):
            free = [at for at, header in enumerate(headers) if header.meaning == meaning and at not in taken]
            if free:
                fields[field] = [at for at in free if headers[at].numbered] or free
                break
    return fields


def layout_of(headers: Sequence[Header]) -> HeaderLayout | None:
    if sum(bool(header.meaning) for header in headers) < 2:
        return None
    for layout in LAYOUTS:
        fields = candidates(layout, headers).keys()
        if fields >= set(layout.keys) and fields & set(layout.telltales):
            return layout
    return None
