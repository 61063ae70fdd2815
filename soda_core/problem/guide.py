"""What a model tells the search: its controls' roles, and how material is pulled through its network."""

from collections.abc import Callable, Mapping, Sequence
from enum import StrEnum
from typing import Any, Generic, NamedTuple, TypeVar

# An expression while the model is built, and a node of its graph afterwards.
V = TypeVar("V")
W = TypeVar("W")


class Role(StrEnum):
    SETTING = "setting"
    FLOW = "flow"  # an order or a rate, without which its process does nothing
    LOT = "lot"
    COUNT = "count"  # of a resource
    LEVEL = (
        "level"  # of a stock's position; an item's levels can move together and leave its orders as they fall
    )
    ORDER = "order"  # an amount that is ordered as it stands
    SIZE = "size"  # of a stock rule's lot or cap
    SHARE = "share"  # of an item's orders, in proportion to its other makers'


class Leg(NamedTuple, Generic[V]):
    """One process. Amounts are for a period."""

    name: str
    flow: int | None  # the control that sets how much it does
    follows: bool  # it has no plan, and works on what arrives
    whole: bool  # it starts whole parts only
    proportional: bool  # it takes its inputs for just what it starts
    uses: Mapping[str, float]  # for each unit started
    makes: Mapping[str, float]  # its products, for each good unit
    counts: Sequence[int]  # the controls that count the resources that it needs
    planned: V
    started: V
    share: V  # of its plan that its inputs allow
    made: Mapping[str, V]  # scrap too


class Group(NamedTuple, Generic[V]):
    """One resource."""

    control: int | None  # that counts it
    serves: Sequence[str]  # the demanded items that need it
    hours_up: V
    load: V


class Guide(NamedTuple, Generic[V]):
    legs: Sequence[Leg[V]]
    groups: Sequence[Group[V]]
    due: Mapping[str, V]
    promises: Mapping[str, str]  # for each item, the chance constraint that its margin serves

    def mapped(self, change: Callable[[V], W]) -> "Guide[W]":
        def each(values: Mapping[str, V]) -> dict[str, W]:
            return {name: change(value) for name, value in values.items()}

        return Guide(
            [
                Leg(*leg[:8], change(leg.planned), change(leg.started), change(leg.share), each(leg.made))
                for leg in self.legs
            ],
            [Group(*group[:2], change(group.hours_up), change(group.load)) for group in self.groups],
            each(self.due),
            self.promises,
        )

    def values(self) -> list[V]:
        """In the order in which `mapped` meets them."""
        found: list[V] = []
        self.mapped(found.append)
        return found


def guide_from_json(stored: Sequence[Any]) -> Guide[int]:
    legs, groups, *rest = stored
    return Guide([Leg(*leg) for leg in legs], [Group(*group) for group in groups], *rest)
