"""Writing a tape by doing arithmetic. NumPy's functions work on a `Traced`, so an operation needs no second form."""

import math
import struct
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from soda_core.simulation.compiled.memory_layout import LANES, OPCODES, WITH_NUMBERS

Operand: TypeAlias = "Traced | float"

# A step is its opcode, three fields, and the optional part of the tape that it is in, as a bit. In a field, a slot
# is named by the step that fills it, and a place in memory by its index.
ALWAYS = 0
STOP = OPCODES["stop"], 0, 0, 0, ALWAYS


class Call(NamedTuple):
    """A function that the machine lacks. NumPy or SciPy does it, for a whole block."""

    function: Callable[..., Any]
    args: tuple[tuple[str, int], ...]  # each a "v" or an "s"

    @property
    def reads(self) -> list[int]:
        return [step for kind, step in self.args if kind == "v"]


class LookupTable(NamedTuple):
    """Places in memory that a function fills from some numbers, before a run."""

    places: slice
    function: Callable[..., Any]
    numbers: list[int]


class Traced(NDArrayOperatorsMixin):
    """A value in each replication; or, if it `is_number`, one number in memory."""

    __slots__ = ("draft", "index", "is_number")
    ndim = 1

    def __init__(self, draft: "Draft", index: int, is_number: bool = False) -> None:
        self.draft, self.index, self.is_number = draft, index, is_number

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Operand, **_: Any) -> "Traced":
        if name := _NAMES.get(ufunc):
            return self.draft.apply(name, *args)
        found: Traced = _COMPOSED[ufunc](self.draft.apply, *args)
        return found

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _COMPOSED[function](self.draft.apply, *args)

    def __bool__(self) -> bool:
        raise TypeError("a traced value has no single truth")

    def __getitem__(self, _: Any) -> "Traced":
        return self

    def any(self) -> bool:
        """It may be true of any replication."""
        return True


def _power(apply: Callable[..., Traced], base: Operand, exponent: Operand) -> Any:
    """A constant fraction, as in a law of wear, needs few of the general instruction's cases."""
    if isinstance(exponent, Traced) or not exponent % 1 > 0:
        return apply("power", base, exponent)
    return np.exp(np.log(apply("select", base == -math.inf, math.inf, base)) * exponent)


_NAMES: dict[Any, str] = {
    **{
        getattr(np, name): name
        for name in ("add", "subtract", "multiply", "divide", "less", "equal", "copysign")
    },
    **{getattr(np, name): name for name in ("sqrt", "floor", "rint", "exp", "log", "log2", "log10")},
    **{getattr(np, name): name for name in ("sin", "cos", "tanh", "abs")},
    np.minimum: "min",
    np.maximum: "max",
    np.less_equal: "at most",
    np.arctan2: "atan2",
    np.bitwise_and: "multiply",
}
# Each takes `Draft.apply` first. Truth values are 0 and 1.
_COMPOSED: dict[Any, Callable[..., Any]] = {
    np.power: _power,
    np.negative: lambda _, a: a * -1.0,
    np.square: lambda _, a: a * a,
    np.tan: lambda _, a: np.sin(a) / np.cos(a),
    np.greater: lambda do, a, b: do("less", b, a),
    np.greater_equal: lambda do, a, b: do("at most", b, a),
    np.not_equal: lambda do, a, b: 1 - do("equal", a, b),
    np.isfinite: lambda _, a: np.abs(a) < math.inf,
    np.sign: lambda do, a: do("select", a == a, (a > 0) - (a < 0), a),
    np.heaviside: lambda do, a, at_zero: do("select", a == a, a >= 0 if at_zero else a > 0, a),
    np.where: lambda do, test, yes, no: do("select", test, yes, no),
    np.clip: lambda _, a, low, high: np.minimum(np.maximum(a, low), high),
    np.ndim: lambda _, a: int(not a.is_number),
}


class Draft:
    """A tape that is being written."""

    def __init__(self) -> None:
        self.steps: list[int] = []  # end to end, since there may be a million
        self.calls: dict[int, Call] = {}  # by the stop that makes way for each
        self.memory: list[float] = []  # numbers, tables, generators and sums, as they start
        self.tables: list[LookupTable] = []
        self.rows = 0
        self._constants: dict[bytes, Traced] = {}

    def clear(self) -> None:
        self.steps, self.calls, self.memory, self._constants = [], {}, [], {}

    def reserve(self, values: Sequence[float]) -> int:
        """Places in memory. Several begin on a cache line."""
        self.memory += [0.0] * (-len(self.memory) % 8 if len(values) >= LANES else 0)
        self.memory += values
        return len(self.memory) - len(values)

    def number(self, value: float = math.nan) -> Traced:
        """One that may be changed between runs."""
        self.memory.append(value)
        return Traced(self, len(self.memory) - 1, True)

    def table(self, function: Callable[..., Any], length: int, *numbers: Operand) -> int:
        places, start = [self.traced(number).index for number in numbers], self.reserve([math.nan] * length)
        self.tables.append(LookupTable(slice(start, start + length), function, places))
        return start

    def row(self) -> int:
        """An array outside the machine, which is given for each run."""
        self.rows += 1
        return self.rows - 1

    def emit(self, name: str, a: int = 0, b: int = 0, c: int = 0, part: int = ALWAYS) -> Traced:
        """Only an effect can be in an optional part."""
        self.steps += OPCODES[name], a, b, c, part
        return Traced(self, len(self.steps) // len(STOP) - 1)

    def traced(self, value: Operand) -> Traced:
        if isinstance(value, Traced):
            return value
        if (key := struct.pack("d", value)) not in self._constants:
            self._constants[key] = self.number(float(value))
        return self._constants[key]

    def slot(self, value: Operand) -> int:
        traced = self.traced(value)
        return self.emit("fill", traced.index).index if traced.is_number else traced.index

    def apply(self, name: str, *args: Operand) -> Traced:
        if name in WITH_NUMBERS:
            a, b = self.traced(args[0]), self.traced(args[1])
            if b.is_number:
                return self.emit(name + " vs", self.slot(a) if a.is_number else a.index, b.index)
            return self.emit(name + " sv" if a.is_number else name, a.index, b.index)
        return self.emit(name, *map(self.slot, args))

    def call(self, function: Callable[..., Any], *args: Operand) -> Traced:
        """Arguments that are numbers reach the function as such."""
        places = tuple(("s" if arg.is_number else "v", arg.index) for arg in map(self.traced, args))
        stop = self.emit("stop")
        self.calls[stop.index] = Call(function, places)
        return stop
