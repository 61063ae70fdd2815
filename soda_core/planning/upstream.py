"""What some items are made from, and on which resources."""

from collections.abc import Collection
from typing import NamedTuple

from soda_core.planning.weekly import loop_of
from soda_core.problem.problem import Problem


class Upstream(NamedTuple):
    users: dict[str, set[str]]  # each part, with the parts that it goes into, however far up
    bought: list[str]
    resources: list[str]

    @classmethod
    def of(cls, problem: Problem, items: Collection[str]) -> "Upstream":
        stations, users = {it.name: it for it in problem.stations}, {item: set[str]() for item in items}
        bought, resources = dict[str, bool](), dict[str, None]()
        for supply in loop_of(problem).supplies[::-1]:
            if supply.item in users:
                station = stations[supply.process]
                bought[supply.item] = bought.get(supply.item, True) and not station.uses
                resources |= dict.fromkeys(station.needs)
                for part in station.uses:
                    users.setdefault(part, set()).update(users[supply.item], [supply.item])
        parts = {part: above for part, above in users.items() if part not in items}
        return cls(parts, [part for part in parts if bought.get(part, True)], list(resources))
