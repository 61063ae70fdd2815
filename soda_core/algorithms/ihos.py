"""IHOS (Krishnamoorthy, Brodsky and Menascé, 2015): adjust demand, collect candidates, refine by OCBA."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np

from soda_core import Algorithm, Facts, InputError, Search, Tally, parameter
from soda_core.algorithms.ocba import boundary_shares
from soda_core.algorithms.screening import (
    ACCEPT,
    REJECT,
    STALLED,
    ContenderPool,
    Screened,
    Test,
    closer,
    leader,
    per_relation,
    required_marks,
)
from soda_core.algorithms.starts import Array

_ATTEMPTS = 3
_BACK_OFFS = 4
# Where amounts are not whole, and may be in any unit, this share of a demand stands for one item.
_ITEM_SHARE = 0.05


class Ihos(Algorithm):
    """The 2015 report's method for plans over time: solve a MILP, simulate, and adjust each period's demand."""

    name = "ihos"
    state_version = 2

    iterations: int = parameter(40, "1", "The most solves (totalIterations); a time limit adds more", ge=1)
    contenders: int = parameter(
        30, "1", "Adjusting ends once so many candidates are stored (storeSize)", ge=2
    )
    replications: int = parameter(2000, "1", "The first batch for each candidate (noSimulations)", ge=10)
    extra_batches: int = parameter(
        5, "1", "Growing batches for an undecided one (maxExtraSimulationIterations)", ge=0
    )
    iteration_confidence: float = parameter(0.7, "1", "Confidence at which a candidate is kept", ge=0.5, lt=1)
    final_confidence: float = parameter(0.95, "1", "Confidence at which its cost counts", ge=0.5, lt=1)
    refute_confidence: float = parameter(0.8, "1", "Confidence at which it is dropped", ge=0.5, lt=1)
    epsilon: float = parameter(0.0, "1", "Refute only below the probability less this (ε)", ge=0, lt=1)
    rate: float = parameter(0.5, "1", "How fast demand follows a gap in probability (λ)", gt=0)
    gap: float = parameter(0.01, "1", "The relative gap at which a MILP counts as solved", ge=0)
    budget_delta: int = parameter(
        20_000, "1", "Replications for each round of refinement (budgetDelta)", ge=1
    )
    budget: int = parameter(200_000, "1", "Replications for all rounds of refinement (budgetThreshold)", ge=0)
    allocation: Literal["ocba", "equal"] = parameter(
        "ocba", "1", "`equal` shares that budget evenly, as in the report's ablation"
    )

    def run(self, search: Search) -> None:
        size = min(search.certificate_size(), max((search.affordable() or 10**18) // 10, 1000))
        zeros = [0.0] * int(search.facts.relations.sum())
        memory = _Memory(**search.state) if search.state else _Memory(size, zeros, search.best)
        while memory.goes_on(search):
            attempt = _Attempt(self, search, memory)
            with search.while_time_lasts():
                attempt.adjust()
                attempt.refine()
                attempt.certify()
                search.checkpoint(asdict(memory))
                continue
            attempt.certify()
            return

    def check_model(self, facts: Facts) -> None:
        if not facts.horizon:
            raise InputError(
                "ihos plans over time, and this model has no horizon",
                "Use soda-plus." if facts.periods else "g-soda is its steady counterpart.",
            )


@dataclass
class _Memory:
    """What one attempt at a certified plan hands on to the next."""

    size: int  # of the certificate
    thresholds: list[float]  # for each relation: what is added to its demand
    latest: int | None
    solvable: list[float] | None = None
    closest: tuple[int, float] | None = None
    pool: list[Any] = field(default_factory=list)
    certified: float | None = None  # the search's estimate of the certified candidate's cost
    attempts: int = 0
    fruitless: int = 0

    def goes_on(self, search: Search) -> bool:
        limited = search.seconds_left is not None
        stuck = self.attempts and (
            self.solvable is None or self.fruitless >= (5 if limited else 1) * _ATTEMPTS
        )
        if limited and stuck:
            search.note(message=STALLED)
        return not stuck and (limited or self.certified is None)


class _Attempt:
    def __init__(self, options: Ihos, search: Search, memory: _Memory) -> None:
        self.options, self.search, self.memory = options, search, memory
        marks = required_marks(search, memory.size)
        self.final = Test(marks, options.final_confidence, options.refute_confidence, options.epsilon)
        self.pool, self.stored = ContenderPool(memory.pool, self.final), 0
        # With the machines at rest, a relation's slack is its demand, or its capacity.
        demands = np.abs(search.means.slacks(search.low))
        share = _ITEM_SHARE * np.where(demands > 0, demands, demands.max(initial=0.0))
        self.item = 1.0 if search.facts.whole_items else share
        self.demands = np.maximum(demands, self.item)

    def adjust(self) -> None:
        """Again and again: solve for the current demands, simulate the settings, and move the demands."""
        memory, search = self.memory, self.search
        search.phase = "adjust"
        for _ in range(self.options.iterations):
            x, solved = self.solve()
            last_relations = np.cumsum(search.facts.relations) - 1
            memory.latest = search.propose(
                x, "adjust", memory.latest, np.take(memory.thresholds, last_relations)
            )
            tally = self.simulate(memory.latest)
            self.show()
            if not solved:
                return
            memory.thresholds = self.adjusted(tally).tolist()
            if self.stored >= self.options.contenders:
                return

    def solve(self) -> tuple[Array, bool]:
        """Where the demands cannot be met, back off towards the last that could."""
        memory, search = self.memory, self.search
        start = search.middle if memory.latest is None else search.controls(memory.latest)
        for remaining in range(_BACK_OFFS, -1, -1):
            thresholds = np.array(memory.thresholds)
            [solution] = search.means.solve(thresholds, [start], self.options.gap, nearest=False)
            if solution.status == "solved":
                memory.solvable = memory.thresholds
                return solution.x, True
            if memory.solvable is None:
                break
            memory.thresholds = (
                memory.solvable + (thresholds - memory.solvable) * self.retreat(remaining)
            ).tolist()
        return search.high, False  # flat out shows which period fails first

    def retreat(self, remaining: int) -> Array:
        """Halve every rise, and give up those of the early periods, which have the least capacity behind them."""
        rising = np.flatnonzero(np.array(self.memory.thresholds) > self.memory.solvable)
        shares = np.full(len(self.demands), 0.5 if remaining > 1 else 0.0)
        shares[rising[: (len(rising) + 3) // 4]] = 0.0
        return shares

    def simulate(self, candidate: int) -> Tally:
        """Keep a candidate that passes at the lower confidence, and test it on until the higher one decides."""
        options, search = self.options, self.search
        verdict, tally = replace(self.final, confidence=options.iteration_confidence).screen(
            search, candidate, [options.replications]
        )
        if verdict == ACCEPT:
            tally, self.stored = self.decided(candidate, tally, options.replications), self.stored + 1
            if self.final.verdict(tally) != REJECT:
                self.pool.add(candidate, tally, options.contenders, prune=False)
        self.memory.closest = closer(search, self.memory.closest, candidate, tally)
        return tally

    def decided(self, candidate: int, tally: Tally, size: int) -> Tally:
        """Batches of once, twice, … that size, until the candidate is accepted or refuted."""
        for multiple in range(1, self.options.extra_batches + 1):
            if self.final.verdict(tally) not in (ACCEPT, REJECT):
                tally = tally.merged(self.search.simulate([candidate], multiple * size)[0])
        self.search.judge(candidate, self.final.verdict(tally))
        return tally

    def adjusted(self, tally: Tally) -> Array:
        """Each demand moves by the exponential distribution function of its gap in probability."""
        aims = self.final.needed(self.options.replications)
        gaps = per_relation(self.search, aims - tally.estimates)
        current = self.demands + self.memory.thresholds
        steps = np.sign(gaps) * current * -np.expm1(-self.options.rate * np.abs(gaps))
        # A shortfall takes a fair part of an item; otherwise most solves would repeat the last.
        steps = np.where(gaps > 0, np.maximum(steps, self.item / 4), steps)
        implied = np.repeat(self.search.facts.implied, self.search.facts.relations)
        return np.where(implied, 0.0, np.maximum(current + steps - self.demands, -self.demands))

    def refine(self) -> None:
        """Algorithm 4: settle the leader, share out a round's batches, and test on those that are still undecided."""
        search, options, pool = self.search, self.options, self.pool
        search.phase, ends = "refine", search.replications + options.budget
        shares = boundary_shares if options.allocation == "ocba" else _equal_shares
        while len(pool.members) > 1 and search.replications < ends:
            leading = None
            while pool.members and pool.members[0].candidate != leading:
                leading = pool.members[0].candidate
                self.test_on({leading: options.replications})
            if len(pool.members) > 1:
                self.test_on(pool.refine(search, shares, options.budget_delta), ends)
            self.show()

    def test_on(self, sizes: dict[int, int], ends: float = np.inf) -> None:
        for place, (candidate, tally) in enumerate(self.pool.members):
            is_open = self.final.verdict(tally) != ACCEPT and self.search.replications < ends
            if candidate in sizes and is_open:
                self.pool.members[place] = Screened(
                    candidate, self.decided(candidate, tally, sizes[candidate])
                )
        self.pool.tidy()

    def certify(self) -> None:
        """A contender that fails is dropped."""
        memory, best = self.memory, self.pool.best
        candidate, cost = leader(self.pool, memory.closest, memory.certified)
        outcome = (
            self.search.certify(candidate, memory.size, cost) if candidate and self.pool.members else None
        )
        memory.attempts, memory.fruitless = memory.attempts + 1, memory.fruitless + 1
        if outcome and outcome.passed:
            memory.certified, memory.fruitless = (best or outcome).tally.cost.mean, 0
        elif outcome:
            self.pool.members = [member for member in self.pool.members if member.candidate != candidate]
        memory.pool = self.pool.to_json()

    def show(self) -> None:
        best, cost = leader(self.pool, self.memory.closest, self.memory.certified)
        if best:
            self.search.prefer(best, cost)


def _equal_shares(tallies: list[Tally]) -> Array:
    return np.full(len(tallies), 1 / len(tallies))
