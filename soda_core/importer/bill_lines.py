"""One row of a bill of materials, and a run of them under one parent."""

from dataclasses import dataclass, field

from soda_core.importer.assumptions import Assumption, Stated, warn
from soda_core.importer.evidence import BY_PRODUCT, is_yes
from soda_core.importer.master_data import read_purchase
from soda_core.importer.measures import Unit, fold
from soda_core.importer.shop import Part, Shop, Usage
from soda_core.importer.table_rows import Record
from soda_core.importer.units import PIECE

_ONE_EACH = Assumption("a quantity of 1 where there is none")
_ALLOWANCE = Assumption("a component's scrap is a fixed allowance, which raises its quantity")


@dataclass(eq=False)
class Listing:
    parent: Part
    alternative: str
    head: Record  # the row that names the parent
    usages: list[Usage] = field(default_factory=list)
    base: tuple[float, Unit] | None = None  # how much of the parent they are for

    def add(self, shop: Shop, record: Record, name: str, scale: Stated | None = None, of: str = "") -> None:
        """A base quantity holds until the next."""
        part, given = shop.part(name, record.place, zeros_count=True), record.measure("quantity", True)
        read_purchase(part, record)
        value, unit = given or (1, Unit())
        if not value:
            warn(f"{record.place}: '{name}' has a quantity of 0, and is left out here")
            return
        self.note_base(record)
        if (each := record.measure("amount in each")) and each[0] and unit.measure in ("", PIECE):
            value, unit = value * each[0], unit._replace(measure=each[1].measure)
        if unit.per or (unit.per_lot and not (self.base or scale)):
            raise record.refusal(
                "quantity", "is not for a number of its parent", "Add a column Base quantity."
            )
        many, of_base = self.base or (1, Unit())
        quantity = (scale or Stated(1)).times(
            abs(value) / (unit.pieces or 1) / many, *([] if given else [_ONE_EACH])
        )
        is_output = value < 0 or _is_by_product(record)
        if not is_output and (loss := record.loss()) and loss.value:
            quantity = quantity.times(1 / (1 - loss.value), *loss.assumed, _ALLOWANCE)
        for_measure = of or of_base.measure or (unit.per_measure if unit.per_measure != PIECE else "")
        self.usages.append(
            Usage(part, quantity, record.text("op"), record, unit.measure, for_measure, is_output)
        )

    def note_base(self, record: Record) -> None:
        if (base := record.measure("base quantity")) and base[0]:
            self.base = base


def _is_by_product(record: Record) -> bool:
    column = record.table.columns.get("type")
    if record.meaning("part") == "by-product":
        return True
    if column and "by-product" in column.header.near:
        return is_yes(record.text("type"))
    return any(BY_PRODUCT.fullmatch(fold(record.text(name))) for name in ("type", "source"))
