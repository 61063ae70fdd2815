"""New sources of noise. While a formula is built for a whole array, each has a variate for every element."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from soda_core.expressions.arrays.flat import numbers_of
from soda_core.expressions.core.expression import Expression, Noise, Noises, Source, noise

_elements = ContextVar("elements", default=0)
elements_at_once = _elements.get  # 0 while a formula is built for a single number


@contextmanager
def at_once(elements: int) -> Iterator[None]:
    token = _elements.set(elements)
    try:
        yield
    finally:
        _elements.reset(token)


def variate(kind: str, *shape: Expression) -> Expression:
    """The parameters of its shape are constants or tables."""
    return noise(sized(Noise(kind, tuple(numbers_of(part).tolist() for part in shape)), elements_at_once()))


def sized(source: Source, size: int) -> Source:
    """A source like this one for each of so many elements."""
    if not size:
        return source
    return Noises(
        source.kind, tuple(tuple(np.broadcast_to(part, size).tolist()) for part in source.shape), size
    )
