"""What only old stores need. A run is finished, judged and audited by the rules that it began with."""

from collections.abc import Container, Mapping
from typing import Any, NamedTuple

from soda_core.problem.guide import Role

LATEST = 4


class Rules(NamedTuple):
    enumerates: bool  # a constraint with few outcomes is judged on all of them
    finishes_plans: bool  # a plan is rounded before its certificate
    compiles: bool  # large batches go to the compiled kernel, and fewer of them have metrics
    compiles_long_graphs: bool
    keeps_the_cheapest: bool  # a plan is certified before the search, and a dearer one never takes its place
    hashes_seeds: bool  # a simulator's seeds come from a hash, and not from a generator for each call

    @classmethod
    def of(cls, edition: int) -> "Rules":
        return cls(edition >= 2, edition >= 2, edition >= 3, edition >= 4, edition >= 4, edition >= 4)


def role_by_name(control: Mapping[str, Any], resources: Container[str]) -> Role:
    """For a stored control of an edition before 4, which has none."""
    owner, _, own = control["name"].rpartition(".")
    if own == "count" and owner in resources:
        return Role.COUNT
    named = {"rate": Role.FLOW, "order": Role.FLOW, "lot": Role.LOT}
    return named.get(own, Role.SETTING) if owner and owner == control.get("process") else Role.SETTING
