"""Randomness by address: a stream's numbers follow from its seed and key alone.

Each source of noise has a generator of its own. So its draws do not depend on the block size, or on what
else the model draws.
"""

import hashlib
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from soda_core.expressions.core.expression import Noise, Noises, Source
from soda_core.problem.problem import Array

# The replications that are simulated at once.
BLOCK = 16384


class Stream(NamedTuple):
    seed: int
    purpose: str  # search, certificate, simulate, …: streams for different purposes never meet
    key: str

    @property
    def address(self) -> str:
        return f"{self.seed}\0{self.purpose}\0{self.key}"

    def generator(self, name: str = "") -> np.random.Generator:
        address = hashlib.sha256("\0".join((self.purpose, self.key, name)).encode()).digest()
        words = np.frombuffer(address[:16], "<u4").tolist()
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=words)))

    def filler(self, source: Noise) -> Callable[[Array], object]:
        """A function that fills an array with the source's next variates."""
        generator = self.generator(source.name)
        match source.kind:
            case "normal":
                return partial(generator.standard_normal, None, np.float64)
            case "uniform":
                return partial(generator.random, None, np.float64)
            case "gamma":
                return partial(generator.standard_gamma, source.shape[0], None, np.float64)
            case "student":
                return lambda out: np.copyto(out, generator.standard_t(source.shape[0], len(out)))
        return lambda out: np.copyto(out, generator.beta(source.shape[0], source.shape[1], len(out)))

    def fillers(self, sources: Iterable[Source]) -> dict[Source, Any]:
        """Each source's filler. An array of sources has a column of them, for `fill_rows`."""
        return {
            source: np.array(list(map(self.filler, source.members)))[:, None]
            if isinstance(source, Noises)
            else self.filler(source)
            for source in sources
        }

    def draw(self, source: Noise, size: int) -> Array:
        out = np.empty(size)
        self.filler(source)(out)
        return out


def fill_rows(fillers: np.ndarray, out: Array) -> None:
    for fill, row in zip(fillers[:, 0], out, strict=True):
        fill(row)


class Draws(dict[Source, Array]):
    """The first variates of a stream, drawn when first asked for and then kept."""

    def __init__(self, stream: Stream, size: int) -> None:
        self.stream, self.size = stream, size

    @property
    def origin(self) -> "Stream | Draws":
        """What gives the same variates, to a reader that need not keep them."""
        return self.stream

    def __missing__(self, source: Source) -> Array:
        if isinstance(source, Noises):  # an unrolled graph reads the same rows, by their own names
            members, self[source] = source.members, np.empty((source.size, self.size))
            for member, row in zip(members, self[source], strict=True):
                if member in self:
                    row[:] = self[member]
                else:
                    self.stream.filler(member)(row)
                self[member] = row
        else:
            self[source] = self.stream.draw(source, self.size)
        return self[source]


def variates(source: Noise, scores: Array) -> Array:
    """What a source gives at the quantiles of some normal scores."""
    from scipy import special

    shares = special.ndtr(scores)
    match source.kind:
        case "normal":
            return scores
        case "gamma":
            return np.asarray(special.gammaincinv(*source.shape, shares))
        case "beta":
            return np.asarray(special.betaincinv(*source.shape, shares))
        case "student":
            return np.asarray(special.stdtrit(*source.shape, shares))
    return np.asarray(shares)
