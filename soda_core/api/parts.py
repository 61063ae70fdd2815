"""The typed parts of replies. Each is still the dictionary that the JSON has; docs/results.md explains the keys."""

from functools import cache
from typing import TYPE_CHECKING, Any, TypeAlias, get_args, get_origin, get_type_hints

import yaml

# One number; or for a vector a list of them, and for a set a mapping by label.
Shaped: TypeAlias = Any

hints = cache(get_type_hints)


class TypedPart(dict[str, Any]):
    """A dictionary whose keys are attributes too. A key that does not apply is None as an attribute."""

    if not TYPE_CHECKING:  # so that a type checker finds a misspelt name

        def __getattr__(self, name):
            if name not in self and name not in hints(type(self)):
                raise AttributeError(f"this {type(self).__name__} has no '{name}'")
            return typed(self.get(name), hints(type(self)).get(name))

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *hints(type(self)), *self})


yaml.SafeDumper.add_multi_representer(TypedPart, yaml.SafeDumper.represent_dict)
yaml.Dumper.add_multi_representer(TypedPart, yaml.SafeDumper.represent_dict)


def typed(value: Any, hint: Any) -> Any:
    """Plain data, with parts where the hint has them."""
    if not isinstance(value, dict | list) or not _has_parts(hint):
        return value
    if get_origin(hint) is dict and isinstance(value, dict):
        return {key: typed(inner, get_args(hint)[1]) for key, inner in value.items()}
    if get_origin(hint) is list:
        return [typed(inner, get_args(hint)[0]) for inner in value]
    return typed(value, get_args(hint)[0]) if get_args(hint) else hint(value)


def _has_parts(hint: Any) -> bool:
    return any(map(_has_parts, get_args(hint))) or (isinstance(hint, type) and issubclass(hint, TypedPart))


class Estimate(TypedPart):
    """A mean, with its interval. An end is None where the sample cannot give it."""

    mean: float
    low: float | None
    high: float | None
    quantiles: dict[str, float] | None


class Constraint(TypedPart):
    required: float
    estimate: float
    lower_bound: float | None
    binding: bool
    cost_per_point: float | None
    exact: float | None
    measure: str | None


class Reordering(TypedPart):
    rule: str | None
    settings: dict[str, Shaped]
    words: str


class ByPeriod(TypedPart):
    mean: Shaped
    quantiles: dict[str, Shaped] | None


class MetricEstimate(TypedPart):
    mean: Shaped
    low: Shaped
    high: Shaped
    sd: Shaped
    unit: str
    quantiles: dict[str, Shaped] | None


class Evidence(TypedPart):
    passed: bool
    replications: int
    rests_on: list[str]


class Optimality(TypedPart):
    kind: str
    bound: float | None
    gap: float | None
    objective: float | None
    reformulations: list[str] | None


class Diagnosis(TypedPart):
    proven_infeasible: bool
    proof: str | None
    first_failing_period: int | None
    replications_needed: int | None


class Delivery(TypedPart):
    probability: float
    fill_rate: float


class ResourceUse(TypedPart):
    count: float
    shifts: float
    utilisation: float
    busy_h: float
    overtime_h: float
    cost: float
    probability: float
    peak_load: float


class Release(TypedPart):
    item: str
    period: int
    quantity: float
    due_period: int
    process: str


class Margin(TypedPart):
    kind: str
    name: str
    change: float | None


class Listed(TypedPart):
    run: str
    name: str | None
    note: str | None
    kind: str
    model: str
    algorithm: str
    seed: int
    status: str
    created: str
    seconds: float
    replications: int
    objective: Estimate | None


class Kept(TypedPart):
    run: str
    name: str | None
    note: str | None
    store: str
    freed_bytes: int | None


class SweepPoint(TypedPart):
    value: float
    run: str
    status: str
    objective: Estimate | Any
    controls: dict[str, Shaped]
    constraints: dict[str, Constraint]


class ComparedPlan(TypedPart):
    name: str
    certified: bool
    controls: dict[str, Shaped]
    objective: Estimate | Any
    difference: Estimate | Any
    constraints: dict[str, Constraint]
    missed: list[str]
    busy: dict[str, float]
    assumed: list[str]


class Standing(TypedPart):
    algorithm: str
    certified: int
    seeds: int
    seconds_to_first_certified: float | None
    objective: Estimate | Any
    runs: list[dict[str, Any]]


class Fitted(TypedPart):
    distribution: str
    parameters: list[float]
    formula: str
    aic: float
    distance: float
