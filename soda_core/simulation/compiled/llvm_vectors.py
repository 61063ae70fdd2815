"""Writing LLVM's vector instructions as arithmetic. None is fused or reordered, so every processor rounds alike."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

F64, F32, I64, I32, I8 = ir.DoubleType(), ir.FloatType(), ir.IntType(64), ir.IntType(32), ir.IntType(8)
POINTER = ir.PointerType()


def vector(kind: Any, count: int) -> Any:
    return ir.VectorType(kind, count)


class Value:
    """A number or a vector of them. Integers compare and convert as signed, and shift as unsigned."""

    def __init__(self, code: Any, value: Any) -> None:
        self.code, self.value, self.type = code, value, value.type
        self.count: int = getattr(self.type, "count", 0)
        self.kind = self.type.element if self.count else self.type
        self.is_float = self.kind in (F64, F32)

    def _new(self, value: Any) -> "Value":
        return Value(self.code, value)

    def _shaped(self, kind: Any) -> Any:
        return vector(kind, self.count) if self.count else kind

    def like(self, other: "Value | float") -> "Value":
        if isinstance(other, Value):
            return other.spread(self.count) if self.count and not other.count else other
        number = float(other) if self.is_float else int(other)
        return self._new(ir.Constant(self.type, [ir.Constant(self.kind, number)] * self.count or number))

    def spread(self, count: int) -> "Value":
        single = self.code.insert_element(ir.Constant(vector(self.kind, 1), ir.Undefined), self.value, I32(0))
        return self._new(single).lanes([0] * count)

    def lanes(self, positions: Sequence[int], then: "Value | None" = None) -> "Value":
        mask = ir.Constant(vector(I32, len(positions)), list(positions))
        return self._new(self.code.shuffle_vector(self.value, (then or self).value, mask))

    def joined(self, other: "Value") -> "Value":
        return self.lanes(range(2 * self.count), other)

    def lane(self, position: int) -> "Value":
        return self._new(self.code.extract_element(self.value, I32(position)))

    def _with(self, name: str, other: "Value | float") -> "Value":
        return self._new(getattr(self.code, name)(self.value, self.like(other).value))

    def __add__(self, other: "Value | float") -> "Value":
        return self._with("fadd" if self.is_float else "add", other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self._with("fsub" if self.is_float else "sub", other)

    def __mul__(self, other: "Value | float") -> "Value":
        return self._with("fmul" if self.is_float else "mul", other)

    def __truediv__(self, other: "Value | float") -> "Value":
        return self._with("fdiv", other)

    def __rsub__(self, other: float) -> "Value":
        return self.like(other) - self

    def __rtruediv__(self, other: float) -> "Value":
        return self.like(other) / self

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Value":
        return self._new(self.code.fneg(self.value))

    def __and__(self, other: "Value | int") -> "Value":
        return self._with("and_", other)

    def __or__(self, other: "Value | int") -> "Value":
        return self._with("or_", other)

    def __xor__(self, other: "Value | int") -> "Value":
        return self._with("xor", other)

    def __invert__(self) -> "Value":
        return self ^ 1  # of truth values

    def __lshift__(self, other: "Value | int") -> "Value":
        return self._with("shl", other)

    def __rshift__(self, other: int) -> "Value":
        return self._with("lshr", other)

    def _compared(self, how: str, other: "Value | float") -> "Value":
        compare = self.code.fcmp_ordered if self.is_float else self.code.icmp_signed
        return self._new(compare(how, self.value, self.like(other).value))

    def __lt__(self, other: "Value | float") -> "Value":
        return self._compared("<", other)

    def __le__(self, other: "Value | float") -> "Value":
        return self._compared("<=", other)

    def __gt__(self, other: "Value | float") -> "Value":
        return self._compared(">", other)

    def __ge__(self, other: "Value | float") -> "Value":
        return self._compared(">=", other)

    def equals(self, other: "Value | float") -> "Value":
        return self._compared("==", other)

    def is_nan(self) -> "Value":
        return self._new(self.code.fcmp_unordered("uno", self.value, self.value))

    def any(self) -> "Value":
        return ~self._new(self.code.bitcast(self.value, ir.IntType(self.count))).equals(0)

    def where(self, test: "Value", otherwise: "Value | float") -> "Value":
        """This where the test holds."""
        return self._new(self.code.select(test.value, self.value, self.like(otherwise).value))

    def but(self, test: "Value", instead: "Value | float") -> "Value":
        return self.like(instead).where(test, self)

    def clipped(self, low: float, high: float) -> "Value":
        """NaN stays NaN."""
        raised = self.but(self < low, low)
        return raised.but(raised > high, high)

    def mask(self) -> "Value":
        """Of 64 truth values: one whole number, with a bit for each."""
        return self._new(self.code.bitcast(self.value, I64))

    def ones(self) -> "Value":
        return self._new(self.code.ctpop(self.value))

    def bits_as(self, kind: Any) -> "Value":
        return self._new(
            self.code.bitcast(self.value, kind if hasattr(kind, "count") else self._shaped(kind))
        )

    def to(self, kind: Any) -> "Value":
        from_float = "fpext" if kind == F64 else "fptrunc" if kind == F32 else "fptosi"
        from_whole = "sitofp" if kind in (F64, F32) else "zext"
        name = from_float if self.is_float else from_whole
        return self._new(getattr(self.code, name)(self.value, self._shaped(kind)))

    def intrinsic(self, name: str, *others: "Value") -> "Value":
        module, args = self.code.module, [self.value, *(other.value for other in others)]
        full = f"llvm.{name}.v{self.count}{self.kind.intrinsic_name}"
        known = module.globals.get(full) or ir.Function(
            module, ir.FunctionType(self.type, [self.type] * len(args)), full
        )
        return self._new(self.code.call(known, args))

    def __abs__(self) -> "Value":
        return self.intrinsic("fabs")

    def sqrt(self) -> "Value":
        return self.intrinsic("sqrt")

    def series(self, coefficients: Sequence[float]) -> "Value":
        """A polynomial, from its constant up. The even and the odd terms are two chains, which run side by side."""
        square = self * self

        def chain(own: Sequence[float]) -> "Value":
            total = self.like(own[-1])
            for coefficient in own[-2::-1]:
                total = total * square + coefficient
            return total

        return chain(coefficients[::2]) + self * chain(coefficients[1::2])

    def at(self, offset: "Value | int") -> "Value":
        """Of a pointer: so many bytes on."""
        index = offset.value if isinstance(offset, Value) else I64(offset)
        return self._new(self.code.gep(self.value, [index], source_etype=I8))

    def read(self, kind: Any) -> "Value":
        return self._new(self.code.load(self.value, typ=kind, align=4))

    def write(self, value: "Value") -> None:
        self.code.store(value.value, self.value, align=4)


def joined(parts: Sequence[Value]) -> Value:
    """End to end. Their number is a power of 2."""
    half = len(parts) // 2
    return joined(parts[:half]).joined(joined(parts[half:])) if half else parts[0]


def either(test: Value, yes: Callable[[], Value], no: Callable[[], Value]) -> Value:
    """Only the branch that is taken is worked out."""
    code, ends = test.code, []
    with code.if_else(test.value) as branches:
        for branch, work in zip(branches, (yes, no), strict=True):
            with branch:
                ends.append((work().value, code.block))
    result = code.phi(ends[0][0].type)
    for value, block in ends:
        result.add_incoming(value, block)
    return Value(code, result)


def iterated(
    first: Sequence[Value], test: Callable[..., Value], step: Callable[..., Sequence[Value]]
) -> list[Value]:
    """Some values, after as many steps as the test allows."""
    code = first[0].code
    before, (head, body, after) = code.block, (code.append_basic_block() for _ in range(3))
    code.branch(head)
    code.position_at_end(head)
    state = [Value(code, code.phi(value.type)) for value in first]
    code.cbranch(test(*state).value, body, after)
    code.position_at_end(body)
    for now, start, following in zip(state, first, step(*state), strict=True):
        now.value.add_incoming(start.value, before)
        now.value.add_incoming(following.value, code.block)
    code.branch(head)
    code.position_at_end(after)
    return state


@contextmanager
def as_long_as(code: Any, test: Callable[[], Value]) -> Iterator[None]:
    head, body, after = (code.append_basic_block() for _ in range(3))
    code.branch(head)
    code.position_at_end(head)
    code.cbranch(test().value, body, after)
    code.position_at_end(body)
    yield
    code.branch(head)
    code.position_at_end(after)


@contextmanager
def counting(code: Any, end: Value | int, step: int) -> Iterator[Value]:
    """A loop from 0, which runs at least once."""
    before, body, after = code.block, code.append_basic_block(), code.append_basic_block()
    code.branch(body)
    code.position_at_end(body)
    index = Value(code, code.phi(I64))
    yield index
    following = index + step
    index.value.add_incoming(I64(0), before)
    index.value.add_incoming(following.value, code.block)
    code.cbranch((following < end).value, body, after)
    code.position_at_end(after)


@contextmanager
def each_one(every: Value) -> Iterator[Value]:
    """A loop over the positions of a mask's bits."""
    code = every.code
    before, body, after = code.block, code.append_basic_block(), code.append_basic_block()
    code.cbranch(every.equals(0).value, after, body)
    code.position_at_end(body)
    left = Value(code, code.phi(I64))
    yield Value(code, code.cttz(left.value, ir.IntType(1)(1)))
    rest = left & (left - 1)
    left.value.add_incoming(every.value, before)
    left.value.add_incoming(rest.value, code.block)
    code.cbranch(rest.equals(0).value, after, body)
    code.position_at_end(after)
