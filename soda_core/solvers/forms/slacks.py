"""One relation whose probability has a closed form: its slack is normal, or moves with a single draw."""

from abc import ABC, abstractmethod
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from soda_core.problem.problem import Array
from soda_core.solvers.forms.draw_sums import SURE, Forms, draws
from soda_core.solvers.forms.laws import FAR, Cone, Law, last_score
from soda_core.solvers.lowering.algebra import Linear, UnsuitedError, Valuation, combined, constant, ratio

# More than a sum loses to rounding, as a share of its terms.
_ROUNDING = 1e-13


class Slack(ABC):
    def __init__(self, forms: Forms, node: int) -> None:
        self.form, self.cone = forms.of(node), Cone(forms.graph, node)
        forms.charge(len(self.cone.steps))
        self.centre = self.form.get(SURE, {})
        self.sources = forms.sources(draws(self.form))

    @abstractmethod
    def score(self, at: Valuation) -> float:
        """The normal score of the probability that it is at least 0. Rounding errs downward."""

    @abstractmethod
    def quantile(self, at: Valuation, score: float) -> float:
        """What it reaches with the probability of this score."""

    @property
    @abstractmethod
    def single(self) -> "Single | None":
        """The slack as its centre less a multiple of one draw, if it is that."""


class Single(NamedTuple):
    """`factor` times a draw. With no law, the draw is a standard normal."""

    factor: Linear
    law: Law | None

    def draw(self, scores: Array) -> Array:
        return self.law.at(scores) if self.law else scores


class NormalSlack(Slack):
    """A sum of normal draws, or of none."""

    def __init__(self, forms: Forms, node: int) -> None:
        super().__init__(forms, node)
        self.spreads = {draw: self.form[draw] for draw in draws(self.form)}

    def moments(self, at: Valuation) -> tuple[float, float]:
        """Its mean, less what rounding may have added, and its sd."""
        sd = float(np.linalg.norm([at(spread) for spread in self.spreads.values()]))
        return at(self.centre) - _ROUNDING * at.size(self.centre), sd

    def score(self, at: Valuation) -> float:
        (mean, sd), simulated = self.moments(at), self.cone.at(at.fixed, np.zeros(1))[0]
        if not np.isfinite([mean, sd, simulated]).all():
            return -np.inf
        if sd == 0:
            return np.inf if simulated >= 0 else -np.inf
        return mean / sd

    def quantile(self, at: Valuation, score: float) -> float:
        mean, sd = self.moments(at)
        return mean - score * sd

    @cached_property
    def single(self) -> Single | None:
        first, shares = next(iter(self.spreads.values()), constant(0.0)), []
        for spread in self.spreads.values():
            if (share := ratio(spread, first)) is None:
                return None
            shares.append(share)
        return Single(combined((float(np.linalg.norm(shares)), first)), None)


class MonotoneSlack(Slack):
    """Its sign is read from the graph itself, so that a tie falls as it does in a simulation."""

    def __init__(self, forms: Forms, node: int) -> None:
        super().__init__(forms, node)
        (draw,) = draws(self.form)
        if len(self.cone.sources) != 1:
            raise UnsuitedError
        self._law = Law(forms.graph, draw, forms.constants)
        self._factor = combined((-1.0, self.form[draw]))

    def _falling(self, at: Valuation, scores: Array) -> Array:
        return self.cone.at(at.fixed, scores * self._law.direction * (1 if at(self._factor) >= 0 else -1))

    def score(self, at: Valuation) -> float:
        if not np.isfinite(self._falling(at, np.array([-FAR, FAR]))).all():
            return -np.inf
        return last_score(partial(self._falling, at), self.cone.is_discrete)

    def quantile(self, at: Valuation, score: float) -> float:
        return float(self._falling(at, np.array([score]))[0])

    @property
    def single(self) -> Single:
        return Single(self._factor, self._law)


def read_slack(forms: Forms, node: int) -> Slack:
    if (slack := _read(forms, node)) is None:
        raise UnsuitedError
    return slack


@lru_cache(maxsize=1)  # each kind of reformulation asks in turn
def _read(forms: Forms, node: int) -> Slack | None:
    with suppress(UnsuitedError):
        random = draws(forms.of(node))
        if all(map(forms.is_normal, random)):
            return NormalSlack(forms, node)
        if len(random) == 1:
            return MonotoneSlack(forms, node)
    return None


def log_probability(slack: Slack, at: Valuation) -> float:
    return float(special.log_ndtr(slack.score(at)))
