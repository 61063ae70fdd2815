"""Accept, reject or not-reject, and the pool of contenders: what g-SODA and IHOS have in common."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from soda_core import Search, Tally
from soda_core.algorithms.ocba import allocate
from soda_core.algorithms.starts import Array

STALLED = "Further rounds have stopped finding better plans. One may still exist."
ACCEPT, REJECT, UNDECIDED = "accept", "reject", "not-reject"


@dataclass(frozen=True)
class Test:
    """A quick test that guides a search. It uses a normal approximation, and certifies nothing."""

    required: Array
    confidence: float
    refute_confidence: float
    epsilon: float  # how far short a probability must be shown to fall for a reject

    def _errors(self, size: int) -> Array:
        return np.sqrt(self.required * (1 - self.required) / size)

    def needed(self, size: int) -> Array:
        """The estimates that a sample of this size accepts."""
        return np.asarray(self.required + special.ndtri(self.confidence) * self._errors(size))

    def verdict(self, tally: Tally) -> str:
        refuted = (
            self.required - self.epsilon - special.ndtri(self.refute_confidence) * self._errors(tally.size)
        )
        if not tally.finite or np.any(tally.estimates < refuted):
            return REJECT
        return ACCEPT if np.all(tally.estimates >= self.needed(tally.size)) else UNDECIDED

    def screen(
        self, search: Search, candidate: int, sizes: Sequence[int], sample: str = "screen", **detail: Any
    ) -> tuple[str, Tally]:
        """Simulate batch after batch, on draws that all candidates share, until there is a verdict."""
        total: Tally | None = None
        for stage, size in enumerate(sizes):
            [tally] = search.simulate([candidate], size, sample=f"{sample} {stage}", **detail)
            total = total.merged(tally) if total else tally
            if (verdict := self.verdict(total)) != UNDECIDED:
                break
        if search.shortfalls(search.controls(candidate)).any():
            verdict = REJECT
        search.judge(candidate, verdict)
        assert total is not None
        return verdict, total


class Screened(NamedTuple):
    candidate: int
    tally: Tally


class ContenderPool:
    """The candidates that may yet prove best, cheapest first."""

    def __init__(self, stored: Sequence[Any], test: Test) -> None:
        self.members = [Screened(candidate, Tally.from_json(tally)) for candidate, tally in stored]
        self.test = test

    def to_json(self) -> list[Any]:
        return [
            [candidate, replace(tally, quantiles=[], slacks=[], faults={}).to_json()]
            for candidate, tally in self.members
        ]

    @property
    def best(self) -> Screened | None:
        """The cheapest that is accepted."""
        return next((member for member in self.members if self.test.verdict(member.tally) == ACCEPT), None)

    def add(self, candidate: int, tally: Tally, capacity: int, prune: bool = True) -> None:
        """Keep the cheapest. With `prune`, none that is clearly dearer than the best."""
        members = sorted(
            [*self.members, Screened(candidate, tally)], key=lambda member: member.tally.cost.mean
        )
        self.members = members
        if (best := self.best) and prune:
            score, cost = special.ndtri(self.test.confidence), best.tally.cost
            members = [
                member
                for member in members
                if member.tally.cost.mean - cost.mean <= score * np.hypot(member.tally.cost.error, cost.error)
            ]
        self.members = [
            member
            for place, member in enumerate(members)
            if place < capacity - 1 or member is best or not best
        ][:capacity]

    def refine(self, search: Search, shares: Callable[[list[Tally]], Array], budget: int) -> dict[int, int]:
        """Spend a budget on the contenders. Returns what each candidate got."""
        tallies = [member.tally for member in self.members]
        sizes = allocate(shares(tallies), [tally.size for tally in tallies], budget)
        chosen = [place for place, size in enumerate(sizes) if size]
        fresh = search.simulate(
            [self.members[place].candidate for place in chosen], [sizes[place] for place in chosen]
        )
        for place, tally in zip(chosen, fresh, strict=True):
            self.members[place] = Screened(self.members[place].candidate, tallies[place].merged(tally))
            search.judge(self.members[place].candidate, self.test.verdict(self.members[place].tally))
        spent = {self.members[place].candidate: sizes[place] for place in chosen}
        self.tidy()
        return spent

    def tidy(self) -> None:
        """Drop those that are refuted, and put the cheapest first."""
        kept = [member for member in self.members if self.test.verdict(member.tally) != REJECT]
        self.members = sorted(kept, key=lambda member: member.tally.cost.mean)


def required_marks(search: Search, size: int) -> Array:
    """A candidate must beat the pass mark of a certificate of this size, not just the probability itself."""
    return np.minimum(search.pass_marks(size), 1 - 0.5 * (1 - search.probabilities))


def leader(
    pool: ContenderPool, closest: tuple[int, float] | None, certified: float | None
) -> tuple[int | None, float | None]:
    """The candidate to put forward, with its cost if it is accepted. None while a certified one is as good."""
    best = pool.best
    if best and (certified is None or best.tally.cost.mean < certified - best.tally.cost.error):
        return best.candidate, best.tally.cost.mean
    if certified is not None:
        return None, None
    if pool.members:
        return max(
            pool.members, key=lambda member: np.min(member.tally.estimates - pool.test.required, initial=0)
        ).candidate, None
    return closest[0] if closest else None, None


def closer(
    search: Search, closest: tuple[int, float] | None, candidate: int, tally: Tally
) -> tuple[int, float]:
    """Whichever is nearer to feasible, with its distance: the one to name when none is feasible."""
    missing = np.maximum(search.probabilities - tally.estimates, 0.0).sum() + (not tally.finite)
    distance = float(missing + 1e3 * search.shortfalls(search.controls(candidate)).sum())
    return (candidate, distance) if closest is None or distance < closest[1] else closest


def per_relation(search: Search, values: Array) -> Array:
    """A value for each chance constraint, repeated for each of its relations."""
    return np.repeat(values, search.facts.relations)
