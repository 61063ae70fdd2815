"""What the whole model decides for its processes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from soda_core import limits
from soda_core.errors import InputError, unknown
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, Operand, elements, wrap
from soda_core.expressions.core.sets import in_words
from soda_core.problem.declarations import Declarations, check_probability
from soda_core.problem.timeline import Timeline, check_periods

GUARANTEES = ("balances", "delivery")
# A loop that returns half of its flow is then within a millionth of its limit.
USUAL_PASSES = 20
_MOST_HOURS, _MOST_CV, _MOST_PASSES = 1_000_000, 10, 1000


def check_setting(key: str, value: Any) -> None:
    match key:
        case _ if value is None:
            pass
        case "probability" | "limit_probability":
            check_probability(value)
        case "horizon" if not 1 <= value <= limits.PERIODS:
            raise InputError(
                f"the horizon must be from 1 to the limit of {limits.PERIODS:,} periods, not {value}"
            )
        case "periods" | "warm_up":
            check_periods(key, value)
        case "guarantee" if value not in GUARANTEES:
            raise unknown("guarantee", value, GUARANTEES)
        case "period_h" if not 1e-6 <= value <= _MOST_HOURS:
            raise InputError(f"period_h must be above 0 and at most {_MOST_HOURS:,} hours, not {value:g}")
        case "release_cv" if not 0 <= value <= _MOST_CV:
            raise InputError(f"release_cv must be from 0 to {_MOST_CV}, not {value:g}")
        case "passes" if not 1 <= value <= _MOST_PASSES:
            raise InputError(f"passes must be from 1 to the limit of {_MOST_PASSES:,}, not {value}")


@dataclass
class Context:
    declarations: Declarations
    probability: float = 0.95
    horizon: int | None = None
    jointly: bool = False
    guarantee: str = "balances"
    period_h: float = 1.0
    limit_probability: float | None = None
    release_cv: float = 1.0
    passes: int = USUAL_PASSES
    timeline: Timeline | None = None  # of a model with `periods`
    item_probabilities: dict[str, float] = field(default_factory=dict)  # for nested networks' own items

    def __post_init__(self) -> None:
        for key in (
            "probability",
            "horizon",
            "guarantee",
            "period_h",
            "limit_probability",
            "release_cv",
            "passes",
        ):
            check_setting(key, getattr(self, key))
        if self.horizon and self.period_h != 1:
            raise InputError("period_h is for steady networks, and this model has a horizon")

    @property
    def delivers(self) -> bool:
        return self.guarantee == "delivery" and not self.timeline

    def over_periods(self, what: str) -> Timeline:
        if self.timeline is None:
            raise InputError(f"{what} needs a model with periods", "Add, for example, periods: 26.")
        return self.timeline

    def now(self, value: Expression) -> Expression:
        return self.timeline.now(value) if self.timeline else value

    def in_period(self, rate: Expression) -> Expression:
        """The amount for a period. A count that was turned into a rate comes back as that whole number."""
        if self.period_h == 1:
            return rate
        if about.op(rate) == "divide" and about.bounds(about.args(rate)[1]) == (self.period_h, self.period_h):
            return about.args(rate)[0]
        if (
            about.op(rate) == "multiply"
            and about.is_constant(about.args(rate)[0])
            and about.op(about.args(rate)[1]) == "divide"
        ):
            return about.args(rate)[0] * self.in_period(about.args(rate)[1])
        return rate * self.period_h

    def period_unit(self, hourly: str) -> str:
        """The unit of a rate's amount for a period."""
        return f"{hourly[:-2]}/period" if self.period_h != 1 and hourly.endswith("/h") else hourly

    def by_period(self, value: Operand, what: str) -> list[Expression]:
        if len(axes := about.axes(wrap(value))) > (self.horizon is not None):
            raise InputError(f"{what} is {in_words(axes)}", "Sum it, or select from it by label.")
        if self.horizon is None:
            raise InputError(
                f"{what} runs over time, so the model needs a horizon", "Add, for example, horizon: 20."
            )
        if not about.is_vector(wrap(value)):
            return [wrap(value)] * self.horizon
        if len(elements(value)) != self.horizon:
            cause = f"{what} has {len(elements(value))} values, but the horizon has {self.horizon} periods"
            raise InputError(cause, "Give one value for each period, or a single number for all.")
        return list(elements(value))

    def require_by_period(
        self, name: str, tests: Mapping[int, Expression], probability: float, jointly: bool, **labels: Any
    ) -> None:
        if jointly and tests:
            self.declarations.chance(name, list(tests.values()), probability, True, **labels)
            return
        for index, test in tests.items():
            label = f"{name} in period {index + 1}"
            self.declarations.chance(label, [test], probability, False, period=index + 1, **labels)

    def require(self, name: str, test: Expression, probability: float, guaranteed: bool = False) -> None:
        """A process type's limit, as a constraint of its own."""
        if not about.is_random(test):
            self.declarations.limit(name, [test])
        elif len(elements(test)) == self.horizon and about.is_vector(test):
            self.require_by_period(
                name, dict(enumerate(test)), probability, self.jointly, guaranteed=guaranteed
            )
        else:
            self.declarations.chance(name, [test], probability, jointly=False, guaranteed=guaranteed)
