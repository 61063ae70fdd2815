"""JSON and TOML give no meaning to the order of keys, and tools sort them. Formulas must be read in order."""

import re
from graphlib import CycleError, TopologicalSorter

from soda_core.expressions.parser import names_in
from soda_core.files.documents import Document
from soda_core.modelfile.resolving import children

_UNORDERED = re.compile(r"(?i).*\.(json|toml)")


def put_in_order_of_use(scope: Document, outer: frozenset[str] = frozenset()) -> bool:
    """Move each parameter and `let` above its users. Returns whether any moved."""
    moved = False
    for key in ("parameters", "let"):
        if isinstance(scope[key].data, dict) and _UNORDERED.fullmatch(scope[key].place[0] or ""):
            order = _order(scope[key].data, outer)
            moved |= order != list(scope[key].data)
            scope.data[key] = {name: scope[key].data[name] for name in order}
    inner = outer | {name for key in ("parameters", "controls") for name, _ in children(scope[key])}
    for _, entry in children(scope["processes"]):
        moved |= entry["type"].data in ("formula", "network") and put_in_order_of_use(entry, inner)
    return moved


def _order(formulas: dict[str, object], outer: frozenset[str]) -> list[str]:
    """A name that an outer scope has too may be meant as that one, and so moves nothing."""
    uses = {
        name: [used for used in names_in(str(formula)) if used in formulas and used not in outer]
        for name, formula in formulas.items()
    }
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError:
        return list(formulas)
