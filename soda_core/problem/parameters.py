"""Typed parameters with units, for process types, algorithms and simulators."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeAlias, get_args

from pydantic import BaseModel, ConfigDict, Field, ModelWrapValidatorHandler, ValidationError, model_validator
from pydantic.fields import FieldInfo
from pydantic_core import InitErrorDetails

from soda_core.errors import InputError
from soda_core.expressions.analysis.substitution import span
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression
from soda_core.expressions.functions import maximum, minimum

_VARIES, _VARIES_WHOLE = "may vary", "may vary, in whole numbers"
# How far inside a strict limit, such as `gt=0`, a varying value is kept.
_INSIDE = 1e-9

if TYPE_CHECKING:
    Quantity: TypeAlias = float | Expression
    WholeQuantity: TypeAlias = int | Expression
else:
    Quantity = Annotated[float, _VARIES]
    WholeQuantity = Annotated[int, _VARIES_WHOLE]


def parameter(default: Any, unit: str, description: str, **limits: Any) -> Any:
    """Declare a parameter. `...` makes it required; limits are pydantic's: `gt=0`, `le=1`."""
    return Field(default, description=description, json_schema_extra={"unit": unit}, **limits)


class Parameters(BaseModel):
    """Typed, frozen values by name. An unknown name is refused.

    A field of the type `Quantity` or `WholeQuantity` also takes a draw or a formula of controls, which is
    kept within the field's limits.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _take_expressions(cls, data: Any, plain: ModelWrapValidatorHandler[Self]) -> Self:
        """Pydantic checks a typical number in the place of each expression."""
        given = data if isinstance(data, dict) and not cls.model_config.get("arbitrary_types_allowed") else {}
        varying = {}
        for name, value in given.items():
            if isinstance(value, Expression) and not about.is_constant(value) and name in cls.model_fields:
                try:
                    varying[name] = _varying(value, cls.model_fields[name])
                except InputError as error:
                    fault = InitErrorDetails(
                        type="value_error", loc=(name,), input=value, ctx={"error": error}
                    )
                    raise ValidationError.from_exception_data(cls.__name__, [fault]) from None
        made = plain(data | {name: _typical(value) for name, value in varying.items()} if varying else data)
        made.__dict__.update(varying)
        return made


def _typical(value: Expression) -> float:
    low, high = about.bounds(value)
    middle = min(max(sum(min(max(end, -1e6), 1e6) for end in span(value)) / 2, low), high)
    return float(math.ceil(middle)) if about.is_whole(value) else middle


def _marks(field: FieldInfo) -> set[str]:
    inner = [mark for member in get_args(field.annotation) for mark in getattr(member, "__metadata__", ())]
    return {mark for mark in (*field.metadata, *inner) if mark is _VARIES or mark is _VARIES_WHOLE}


def _varying(value: Expression, field: FieldInfo) -> Expression:
    marks = _marks(field)
    if not marks:
        raise InputError("it cannot depend on controls or draws", "Give a number.")
    if about.is_vector(value):
        raise InputError("it must be a single number, not a vector")
    if _VARIES_WHOLE in marks and not about.is_whole(value):
        raise InputError("it must be a whole number", "Use an integer control, a count, or floor(...).")
    low, high = span(value)
    for rule in field.metadata:
        for key, inward in (("ge", 0.0), ("gt", _INSIDE), ("le", 0.0), ("lt", -_INSIDE)):
            if (limit := getattr(rule, key, None)) is None:
                continue
            edge = limit + (round(inward / _INSIDE) if _VARIES_WHOLE in marks else inward)
            is_floor = key[0] == "g"
            if high < edge if is_floor else low > edge:
                side = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}[key]
                raise InputError(f"it must be {side} {limit:g}, and on average it never is")
            if about.bounds(value)[0] < edge if is_floor else about.bounds(value)[1] > edge:
                value = maximum(value, edge) if is_floor else minimum(value, edge)
    return value
