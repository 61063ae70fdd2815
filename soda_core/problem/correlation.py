"""Correlated draws, through a Gaussian copula."""

import numpy as np

from soda_core.errors import InputError
from soda_core.expressions.arrays.flat import opened, stack
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, Noise, apply, noise
from soda_core.expressions.core.origin import building
from soda_core.expressions.distributions.multivariate import is_semidefinite, lower_factor
from soda_core.expressions.distributions.repeats import OF_MANY
from soda_core.expressions.functions import maximum, minimum, total
from soda_core.expressions.graph import reaches, walk
from soda_core.expressions.memory import ONCE, Carried


class Correlations:
    def __init__(self) -> None:
        self._sources: dict[int, Expression] = {}
        self._pairs: dict[frozenset[int], float] = {}
        # An array of noise with a linked element gives way to a source for each element.
        self._members: dict[int, tuple[Expression, list[Expression]]] = {}

    def copy(self) -> "Correlations":
        twin = Correlations()
        twin._sources, twin._pairs = dict(self._sources), dict(self._pairs)
        twin._members = dict(self._members)
        return twin

    def add(self, first: Expression, second: Expression, coefficient: float) -> None:
        if not -1 <= coefficient <= 1:
            raise InputError(f"a correlation lies from -1 to 1, and {coefficient:g} does not")
        sources = self._source(first), self._source(second)
        kinds = {about.origin(source).scope.startswith(ONCE) for source in sources}
        if len(kinds) > 1:
            raise InputError("a draw under once cannot be correlated with one that is fresh in each period")
        pair = frozenset(map(id, sources))
        if len(pair) == 1 or pair in self._pairs:
            raise InputError("a correlation links two different draws, once", "Remove this one.")
        self._sources |= {id(source): source for source in sources}
        self._pairs[pair] = coefficient

    def _source(self, value: Expression) -> Expression:
        source = _own_noise(opened(value))
        if not about.size(source):
            return source
        if id(source) not in self._members:
            with building(*about.origin(source)):
                members = [noise(member._replace(name="")) for member in about.data(source).members]
            self._members[id(source)] = source, members
        own = (item for item in walk([value]) if about.op(item) == "element" and reaches(item, source))
        return self._members[id(source)][1][int(about.data(next(own)).position)]

    def factor(self) -> np.ndarray:
        """A matrix that turns independent normal scores into correlated ones. It allows ±1."""
        position = {key: index for index, key in enumerate(self._sources)}
        matrix = np.eye(len(position))
        for pair, coefficient in self._pairs.items():
            row, column = (position[key] for key in pair)
            matrix[row, column] = matrix[column, row] = coefficient
        if not is_semidefinite(matrix):
            raise InputError(
                "these correlations cannot all hold at once: their matrix is not positive semidefinite",
                "Weaken some, or add the pairs that are missing: a pair that is not listed counts as 0.",
            )
        return lower_factor(matrix)

    def replacements(self) -> dict[int, Expression]:
        """For each linked source, by `id`, the same variate as a function of correlated scores."""
        scores, replaced = [], {key: stack(members) for key, (_, members) in self._members.items()}
        for (key, source), weights in zip(self._sources.items(), self.factor(), strict=True):
            with building(*about.origin(source)):
                scores.append(noise(Noise("normal")))
                score = total(
                    [weight * z for weight, z in zip(weights.tolist(), scores, strict=False) if weight]
                )
                replaced[key] = _variate(about.data(source), score)
        return replaced


def _variate(source: Noise, score: Expression) -> Expression:
    if source.kind == "normal":
        return score
    level = minimum(maximum(apply("normal_cdf", score), 1e-300), 1 - 1e-16)
    return level if source.kind == "uniform" else apply(f"{source.kind}_quantile", *source.shape, level)


def _own_noise(value: Expression) -> Expression:
    if about.op(value) != "draw":
        raise InputError(
            "only a single draw can be correlated",
            "Give the draw a name of its own, such as 'force: normal(500, 100)', with an sd above 0.",
        )
    if about.data(value) == OF_MANY:
        raise InputError("a repeat is many draws, and cannot be correlated", "Correlate its count.")
    # A weighted `empirical` reads its own table, which is in order, at a position that nothing else uses.
    sample = opened(about.args(value)[0])
    if about.op(sample) == "lookup" and about.op(opened(about.args(sample)[0])) != "pick_by_weight":
        raise InputError("a value at a drawn position has no draw of its own to correlate", "Use empirical.")
    # Sources in the parameters were made before the draw's own.
    return max(
        (item for item in walk([value]) if about.op(item) == "noise" and not isinstance(item, Carried)),
        key=about.serial,
    )
