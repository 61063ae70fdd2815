"""The library: a function that runs a tape over every replication, a slot's worth at a time, and one that loops it."""

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

from llvmlite import ir

from soda_core.simulation.compiled import generators, polynomials
from soda_core.simulation.compiled.count_quantiles import Counts
from soda_core.simulation.compiled.llvm_vectors import (
    F64,
    I32,
    I64,
    POINTER,
    Value,
    as_long_as,
    counting,
    each_one,
    joined,
    vector,
)
from soda_core.simulation.compiled.memory_layout import LANES, LARGEST, OPCODES, SIGNATURES, WIDTH

_VECTOR, _VECTOR_BYTES = vector(F64, LANES), 8 * LANES
_PLACES = ir.Constant(_VECTOR, [float(lane) for lane in range(LANES)])


def _truth(test: Callable[[Value, Value], Value]) -> Callable[[Value, Value], Value]:
    return lambda a, b: a.like(1.0).where(test(a, b), 0.0)


def _smaller(a: Value, b: Value) -> Value:
    return a.where(a < b, b).but(a.is_nan(), a)


def _least(so_far: Value, slack: Value, weight: Value) -> Value:
    return _smaller(so_far, slack * weight + (slack - slack))


_ELEMENTWISE: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "min": _smaller,
    "max": lambda a, b: a.where(a > b, b).but(a.is_nan(), a),
    "less": _truth(operator.lt),
    "at most": _truth(operator.le),
    "equal": _truth(Value.equals),
    "copysign": lambda a, b: a.intrinsic("copysign", b),
    "abs": abs,
    "sqrt": Value.sqrt,
    "floor": lambda a: a.intrinsic("floor"),
    "rint": lambda a: a.intrinsic("rint"),
    "select": lambda test, yes, no: no.where(test.equals(0.0), yes),
    "fill": lambda a: a,
    "least": _least,
    "scaled tail": polynomials.scaled_tail,
    "quantile": lambda score, mean, chance: Counts(chance).at(score, mean),
    **{
        name: getattr(polynomials, name)
        for name in ("power", "atan2", "exp", "log", "log2", "log10", "sin", "cos", "tanh")
    },
}
_UNROLLED = ("add", "subtract", "multiply", "divide", "fill")


def library() -> str:
    """`run(tape, memory, rows, size)`. Each row is an address and a length; each instruction five int32."""
    module = ir.Module("soda_net")
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [POINTER] * 3 + [I64]), "run")
    function.attributes.add("nounwind")
    code = ir.IRBuilder(function.append_basic_block())
    tape, memory, rows, size = (Value(code, argument) for argument in function.args)
    with counting(code, size, WIDTH) as start:
        before, fetch, stop = code.block, code.append_basic_block(), code.append_basic_block()
        code.branch(fetch)
        code.position_at_end(fetch)
        here = Value(code, code.phi(POINTER))
        here.value.add_incoming(tape.value, before)
        opcode, out, *fields = (here.at(4 * place).read(I32).to(I64) for place in range(5))
        following, choice = here.at(20), code.switch(opcode.value, stop)
        for name, signature in list(SIGNATURES.items())[1:]:
            code.position_at_end(code.append_basic_block())
            choice.add_case(I64(OPCODES[name]), code.block)
            args = [
                field if kind == "n" else rows.at(field * 16) if kind == "r" else memory.at(field)
                for kind, field in zip(signature, fields, strict=False)
            ]
            _Instruction(code, memory.at(out), start, size).write(name, args)
            here.value.add_incoming(following.value, code.block)
            code.branch(fetch)
        code.position_at_end(stop)
    code.ret_void()
    _write_loop(module, function)
    return str(module)


def _write_loop(module: Any, run: Any) -> None:
    """`loop(tape, memory, plan, size)` runs a tape once for each period. `plan` has seven numbers.

    The periods; the first one's rows, and the bytes to the next's; the same for pages; and the address and number of
    the places in memory that a page is copied to before its period, and from after it.
    """
    function = ir.Function(module, run.ftype, "loop")
    function.attributes.add("nounwind")
    code = ir.IRBuilder(function.append_basic_block())
    tape, memory, plan, size = (Value(code, argument) for argument in function.args)
    periods, rows, row_bytes, pages, page_bytes, places, count = (
        plan.at(8 * place).read(kind) for place, kind in enumerate((I64, *(POINTER, I64) * 3))
    )

    def copy(page: Value, inwards: bool) -> None:
        with code.if_then((count > 0).value), counting(code, count * 8, 8) as offset:
            ends = page.at(offset), memory.at(places.at(offset).read(I64) * 8)
            ends[inwards].write(ends[not inwards].read(I64))

    with counting(code, periods, 1) as period:
        copy(page := pages.at(period * page_bytes), inwards=True)
        code.call(run, [part.value for part in (tape, memory, rows.at(period * row_bytes), size)])
        copy(page, inwards=False)
    code.ret_void()


class _Instruction:
    """Each method writes the instruction of its name."""

    def __init__(self, code: Any, out: Value, start: Value, size: Value) -> None:
        self.code, self.out, self.start, self.size = code, out, start, size

    def write(self, name: str, args: list[Value]) -> None:
        if name.endswith(" ss"):
            args[2].write(_ELEMENTWISE[name.removesuffix(" ss")](args[0].read(F64), args[1].read(F64)))
            return
        plain = name.removesuffix(" vs").removesuffix(" sv")
        if plain not in _ELEMENTWISE:
            getattr(self, name.replace(" ", "_"))(*args)
            return
        pairs = list(zip(SIGNATURES[name], args, strict=True))
        numbers = [place.read(F64).spread(LANES) if kind == "s" else None for kind, place in pairs]

        def one(offset: Value | int) -> None:
            values = (
                number or place.at(offset).read(_VECTOR) for number, place in zip(numbers, args, strict=True)
            )
            self.out.at(offset).write(_ELEMENTWISE[plain](*values))

        if plain in _UNROLLED:
            for offset in range(0, 8 * WIDTH, _VECTOR_BYTES):
                one(offset)
        else:
            with self._vectors() as index:
                one(index)

    def _vectors(self) -> Any:
        return counting(self.code, 8 * WIDTH, _VECTOR_BYTES)

    def _present(self, length: Value) -> Value:
        """How many of the slot's replications are within a length, and within the run."""
        left = length.where(length < self.size, self.size) - self.start
        return left.where(left < WIDTH, WIDTH)

    @contextmanager
    def _each(self, count: Value) -> Iterator[Value]:
        """The offset of each single number."""
        with self.code.if_then((count > 0).value), counting(self.code, count * 8, 8) as offset:
            yield offset

    def _copy(self, source: Value, target: Value, count: Value, clearing: bool) -> None:
        with self.code.if_else(count.equals(WIDTH).value, likely=True) as (whole, part):
            with whole:
                for place in range(0, 8 * WIDTH, _VECTOR_BYTES):
                    target.at(place).write(source.at(place).read(_VECTOR))
            with part:
                if clearing:
                    with self._vectors() as offset:
                        target.at(offset).write(Value(self.code, F64(0.0)).spread(LANES))
                with self._each(count) as offset:
                    target.at(offset).write(source.at(offset).read(F64))

    def load(self, row: Value) -> None:
        source = row.read(POINTER).at(self.start * 8)
        self._copy(source, self.out, self._present(row.at(8).read(I64)), clearing=True)

    def store(self, slot: Value, row: Value) -> None:
        target = row.read(POINTER).at(self.start * 8)
        self._copy(slot, target, self._present(row.at(8).read(I64)), clearing=False)

    def gather(self, row: Value, columns: Value) -> None:
        source, chosen = row.read(POINTER), columns.read(POINTER).at(self.start * 8)
        with self._each(self._present(self.size)) as offset:
            self.out.at(offset).write(source.at(chosen.at(offset).read(I64) * 8).read(F64))

    def take(self, slot: Value, table: Value, count: Value) -> None:
        """The position is rounded towards 0 and clipped. NaN gives NaN."""
        last = (count - 1).to(F64)
        with counting(self.code, 8 * WIDTH, 8) as offset:
            position = slot.at(offset).read(F64)
            inside = position.where(position > 0.0, 0.0)
            found = table.at(inside.where(inside < last, last).to(I64) * 8).read(F64)
            self.out.at(offset).write(found.but(position.is_nan(), position))

    def normal(self, state: Value) -> None:
        with counting(self.code, 8 * WIDTH, 2 * _VECTOR_BYTES) as offset:
            self.out.at(offset).write(generators.normal(state, 2 * LANES))

    def uniform(self, state: Value) -> None:
        with self._vectors() as offset:
            self.out.at(offset).write(generators.uniform(state))

    def gamma(self, state: Value, shape: Value) -> None:
        """All lanes try at once, which no branch holds up. Then each vector tries again until all have accepted."""
        law = generators.Gamma(state, shape.read(F64))
        with counting(self.code, 8 * WIDTH, 2 * _VECTOR_BYTES) as offset:
            self.out.at(offset).write(law.attempt(2 * LANES))
        with self._vectors() as offset:
            place = self.out.at(offset)
            with as_long_as(self.code, lambda: (place.read(_VECTOR) < 0.0).any()):
                kept = place.read(_VECTOR)
                place.write(kept.but(kept < 0.0, law.attempt(LANES)))

    def quantile_vvs(self, scores: Value, means: Value, chance: Value) -> None:
        law = Counts(chance.read(F64).spread(LANES))
        with counting(self.code, 8 * WIDTH, 2 * _VECTOR_BYTES) as pair:
            rough = law.roughly(*(slot.at(pair).read(vector(F64, 2 * LANES)) for slot in (scores, means)))
            with self.code.if_else((rough < 0.0).any().value) as (unsure, sure):
                with unsure, counting(self.code, 2 * _VECTOR_BYTES, _VECTOR_BYTES) as half:
                    given = (slot.at(pair + half).read(_VECTOR) for slot in (scores, means))
                    self.out.at(pair + half).write(law.at(*given))
                with sure:
                    self.out.at(pair).write(rough)

    def first(self, slot: Value, place: Value) -> None:
        place.write(slot.read(F64))

    def total(self, slot: Value, row: Value) -> None:
        place = row.read(POINTER).at((self.start >> (WIDTH.bit_length() - 1)) * 8)
        place.write(_sum_of(self._vectors_of(slot)))

    def _vectors_of(self, slot: Value) -> list[Value]:
        return [slot.at(place).read(_VECTOR) for place in range(0, 8 * WIDTH, _VECTOR_BYTES)]

    def _masks(self, tests: list[Value]) -> Iterator[Value]:
        """From a test for each vector: a bit for each replication that is present and passes, 64 at a time."""
        for first in range(0, WIDTH, 64):
            left = self.size - self.start - first
            present = ((left.like(1) << (left & 63)) - 1).where(left < 64, -1).where(left > 0, 0)
            yield joined(tests[first // LANES : (first + 64) // LANES]).mask() & present

    def _count_in(self, place: Value, tests: list[Value]) -> None:
        place.write(place.read(F64) + reduce(operator.add, map(Value.ones, self._masks(tests))).to(F64))

    def count(self, slot: Value, sums: Value) -> None:
        """`sums` has the number of successes, and that of finite values."""
        slacks = self._vectors_of(slot)
        finite = [abs(slack) < math.inf for slack in slacks]
        holds = [is_finite & (slack >= 0.0) for slack, is_finite in zip(slacks, finite, strict=True)]
        self._count_in(sums, holds)
        self._count_in(sums.at(8), finite)

    def moments(self, slot: Value, sums: Value) -> None:
        """`sums` has a count, the sums of deviations and of their squares, and what they deviate from, or NaN."""
        origin, value = sums.at(24).read(F64), slot.read(F64)
        origin = origin.but(origin.is_nan(), value.where((value < LARGEST) & (value > -LARGEST), 0.0))
        sums.at(24).write(origin)
        places, left = Value(self.code, _PLACES), (self.size - self.start).to(F64)
        counted, deviations = [], []
        for index, values in enumerate(self._vectors_of(slot)):
            counted.append((places + index * LANES < left) & (abs(values) < LARGEST))
            deviations.append((values - origin).where(counted[-1], 0.0))
        self._count_in(sums, counted)
        for place, parts in ((sums.at(8), deviations), (sums.at(16), [part * part for part in deviations])):
            place.write(place.read(F64) + _sum_of(parts))

    def keep(self, slot: Value, state: Value, row: Value) -> None:
        """`state` has the cut-off and the number kept. A value that is not finite counts as the lowest of all."""
        cutoff, target, number = state.read(F64), row.read(POINTER), state.at(8)
        masks = list(self._masks([_or_worst(values) < cutoff for values in self._vectors_of(slot)]))
        for index, mask in enumerate(masks):
            with each_one(mask) as lane:
                kept = number.read(I64)
                target.at(kept * 8).write(_or_worst(slot.at((lane + 64 * index) * 8).read(F64)))
                number.write(kept + 1)


def _sum_of(parts: list[Value]) -> Value:
    """Of all their lanes."""
    summed = reduce(operator.add, parts)
    while (half := summed.count // 2) > 0:
        summed = summed.lanes(range(half)) + summed.lanes(range(half, 2 * half))
    return summed.lane(0)


def _or_worst(values: Value) -> Value:
    return values.where((values - values).equals(0.0), -1e300)
