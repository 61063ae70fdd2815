"""g-SODA (Krishnamoorthy, Brodsky and Menascé, 2018): inflate, deflate, refine."""

from dataclasses import asdict, dataclass, field

import numpy as np

from soda_core import Algorithm, Facts, InputError, Search, Solution, Tally, parameter
from soda_core.algorithms.ocba import constrained_shares
from soda_core.algorithms.screening import (
    ACCEPT,
    REJECT,
    STALLED,
    ContenderPool,
    Test,
    closer,
    leader,
    per_relation,
    required_marks,
)
from soda_core.algorithms.starts import Array, is_same_plan, random_starts

Tested = tuple[str, Tally]  # a verdict, and what it rests on

_BACK_OFFS = 6
_MOST_STEPS_IN_A_PHASE = 25
_ATTEMPTS = 3
# Restarts that gain less than this share of the cost are made so many times more rarely.
_A_GAIN, _SPACING = 1e-3, 4


class GSoda(Algorithm):
    """The papers' method: move the thresholds of the mean-value model until its plan just passes."""

    name = "g-soda"
    state_version = 2

    starts: int = parameter(4, "1", "Starting points for each solve (δ_restart)", ge=1, le=1000)
    cost_tolerance: float = parameter(
        0.01, "1", "Keep other solutions within this share of the best (δ_cost)", ge=0
    )
    replications: int = parameter(2000, "1", "The first batch of each test (noSimulations)", ge=10)
    max_replications: int | None = parameter(
        None, "1", "The most for one test (maxSimBudget); by default sized from the model", ge=10
    )
    test_confidence: float = parameter(0.99, "1", "Confidence for accept and reject (CB)", ge=0.5, lt=1)
    epsilon: float = parameter(0.0, "1", "Reject only below the probability less this (ε)", ge=0, lt=1)
    inflation: float = parameter(1.05, "1", "The share of a shortfall added to its threshold (α)", gt=0)
    deflation: float = parameter(
        0.5, "1", "The share of the last inflation taken back at each step (β)", gt=0, lt=1
    )
    min_step: float = parameter(0.004, "1", "Deflation ends below this share of the threshold (τ)", gt=0)
    iterations: int = parameter(20, "1", "The most rounds of inflating and deflating (totalIterations)", ge=1)
    patience: int = parameter(2, "1", "Stop after this many rounds with no gain", ge=1)
    contenders: int = parameter(10, "1", "The most candidates kept for refinement (storeSize)", ge=2)
    budget_delta: int | None = parameter(
        None, "1", "Replications for each round of OCBA-CO (budgetDelta)", ge=1
    )
    budget: int | None = parameter(
        None, "1", "Replications for all rounds of OCBA-CO (budgetThreshold)", ge=0
    )

    def check_model(self, facts: Facts) -> None:
        if facts.periods:
            raise InputError(
                "g-soda solves one period at mean values, and this model has periods", "Use soda-plus."
            )

    def run(self, search: Search) -> None:
        size = min(search.certificate_size(), max((search.affordable() or 10**18) // 20, 1000))
        zeros = [0.0] * len(search.probabilities)
        memory = _Memory(**search.state) if search.state else _Memory(zeros, zeros, zeros, size, search.best)
        while memory.goes_on(search):
            attempt = _Attempt(self, search, memory)
            with search.while_time_lasts():
                attempt.inflate_and_deflate()
                attempt.refine()
                attempt.certify()
                memory.prepare_for_another(search)
                search.checkpoint(asdict(memory))
                continue
            attempt.certify()
            return


@dataclass
class _Memory:
    """What one attempt at a certified plan hands on to the next."""

    thresholds: list[float]
    short_at: list[float]  # for each constraint, the last threshold at which it fell short
    solvable: list[float]
    size: int  # of the certificate
    latest: int | None
    weights: list[float] = field(default_factory=list)
    closest: tuple[int, float] | None = None
    certified: float | None = None  # the search's estimate of the certified candidate's cost
    attempts: int = 0
    hopeless: bool = False
    until_restart: int = 0  # solves
    restart_gap: int = 0

    def goes_on(self, search: Search) -> bool:
        if search.seconds_left is None and (self.certified is not None or self.hopeless):
            return False
        is_spent = self.attempts > 30 or (self.attempts > 0 and self.size > 2 * 10**8)
        if is_spent or (self.certified is None and self.hopeless):
            search.note(message=STALLED)
            return False
        return True

    def prepare_for_another(self, search: Search) -> None:
        self.size = min(2 * self.size, max((search.affordable() or 10**18) // 10, self.size))
        self.short_at = (0.95 * np.array(self.thresholds)).tolist()


class _Attempt:
    def __init__(self, options: GSoda, search: Search, memory: _Memory) -> None:
        self.options, self.search, self.memory = options, search, memory
        self.most = options.max_replications or max(memory.size // 2, options.replications)
        marks = required_marks(search, memory.size)
        self.test = Test(marks, options.test_confidence, options.test_confidence, options.epsilon)
        self.pool = ContenderPool([], self.test)
        self.spares: list[int] = []

    def inflate_and_deflate(self) -> None:
        self.search.phase, cost, stale = "inflate", None, 0
        tested = self.generate_and_test()
        for _ in range(self.options.iterations):
            if not (tested and (tested := self.inflate(tested)) and (tested := self.deflate(tested))):
                return
            before, cost = cost, self.pool.best.tally.cost.mean if self.pool.best else None
            gained = cost is not None and (before is None or cost < before - 1e-4 * abs(cost))
            stale = 0 if gained else stale + 1
            if stale >= self.options.patience:
                return
            tested = self.generate_and_test() if tested[0] == ACCEPT else tested

    def inflate(self, tested: Tested | None) -> Tested | None:
        """Until a plan is accepted, raise each threshold that falls short by its slack's quantile's distance to 0."""
        memory, self.search.phase = self.memory, "inflate"
        for _ in range(_MOST_STEPS_IN_A_PHASE):
            if tested is None or tested[0] == ACCEPT:
                return tested
            tally = tested[1]
            thresholds, quantiles = np.array(memory.thresholds), np.array(tally.quantiles)
            short = (tally.estimates < self.aim) & (quantiles > -1e300)
            if not short.any():
                break  # no threshold can mend an undefined cost
            # A threshold that the solution already exceeds would have to catch up before it had any effect.
            reached = np.maximum(thresholds, self.mean_slacks())
            raised = reached + self.options.inflation * np.maximum(-quantiles, 1e-9 * np.abs(reached))
            failed = short & (tally.estimates < self.test.needed(self.most))
            memory.short_at = np.where(failed, reached, memory.short_at).tolist()
            memory.thresholds = np.where(short, raised, thresholds).tolist()
            tested = self.generate_and_test()
        return None

    def deflate(self, tested: Tested | None) -> Tested | None:
        """Lower the thresholds towards where they last fell short, for as long as the plan is accepted."""
        memory, self.search.phase = self.memory, "deflate"
        for _ in range(_MOST_STEPS_IN_A_PHASE):
            thresholds = np.array(memory.thresholds)
            steps = self.options.deflation * (thresholds - memory.short_at)
            steps = np.where(steps > self.options.min_step * np.abs(thresholds), steps, 0.0)
            if tested is None or tested[0] != ACCEPT or not steps.any():
                return tested
            memory.thresholds = (thresholds - steps).tolist()
            tested = self.generate_and_test()
        return None

    def generate_and_test(self) -> Tested | None:
        """Solve at the thresholds, backing off where they cannot be met, and test the cheapest solution."""
        memory, search = self.memory, self.search
        for _ in range(_BACK_OFFS + 1):
            best, *others = self.solve()
            if best.status == "solved" or memory.thresholds == memory.solvable:
                break
            memory.thresholds = ((np.array(memory.thresholds) + memory.solvable) / 2).tolist()
        else:
            memory.thresholds = memory.solvable
            return None
        memory.solvable, parent = memory.thresholds, memory.latest
        memory.latest = search.propose(best.x, search.phase, parent, memory.thresholds)
        memory.weights = memory.weights or self.relation_weights(best.x).tolist()
        verdict, tally = self.screen(memory.latest)
        if verdict != REJECT:
            spares = [search.propose(other.x, search.phase, parent, memory.thresholds) for other in others]
            self.spares = (self.spares + spares)[-self.options.contenders :]
        if best.status != "solved":
            search.judge(memory.latest, f"{verdict} (the solver said: {best.raw_status})")
            return None
        return verdict, tally

    def solve(self) -> list[Solution]:
        """Distinct solutions near the best, cheapest first."""
        memory, search = self.memory, self.search
        thresholds = per_relation(search, np.array(memory.thresholds)) / (memory.weights or 1.0)
        starts = [search.middle if memory.latest is None else search.controls(memory.latest)]
        if memory.until_restart <= 0:
            starts += list(random_starts(search, search.rng(), self.options.starts - 1))
        found = search.means.solve(thresholds, starts)
        best, *others = sorted(found, key=lambda solution: solution.objective)
        kept = [best]
        for other in others:
            near = other.objective - best.objective <= self.options.cost_tolerance * abs(best.objective)
            if near and not any(is_same_plan(search, other.x, known.x, 0.01) for known in kept):
                kept.append(other)
        memory.until_restart -= 1
        if len(starts) > 1:
            is_fruitful = best.objective < found[0].objective - _A_GAIN * abs(best.objective)
            memory.restart_gap = 0 if is_fruitful else _SPACING * memory.restart_gap + _SPACING
            memory.until_restart = memory.restart_gap
        return kept

    def relation_weights(self, x: Array) -> Array:
        """One over the sd of each relation of a joint constraint, so that one threshold can serve them all."""
        joint = per_relation(self.search, self.search.facts.relations) > 1
        sds = self.search.means.spreads(x) if joint.any() else np.ones(len(joint))
        return np.where(joint, np.clip(1 / np.where(sds > 0, sds, 1e-6), 1e-15, 1e15), 1.0)

    @property
    def aim(self) -> Array:
        """A little above what the largest test accepts."""
        needed = self.test.needed(self.most)
        return np.minimum(needed + 0.3 * (needed - self.test.required), 1 - 0.1 * (1 - self.test.required))

    def screen(self, candidate: int) -> Tested:
        memory, sizes = self.memory, [min(self.options.replications, self.most)]
        while sum(sizes) < self.most:
            sizes.append(min(3 * sum(sizes), self.most - sum(sizes)))
        weights = memory.weights if len(memory.weights) > len(self.aim) else None
        # New draws for each attempt: lucky ones would pass the same doomed plan every time.
        sample = f"screen again {memory.attempts}" if memory.attempts else "screen"
        verdict, tally = self.test.screen(
            self.search, candidate, sizes, sample, levels=self.aim, weights=weights
        )
        if verdict != REJECT:
            self.pool.add(candidate, tally, self.options.contenders)
        memory.closest = closer(self.search, memory.closest, candidate, tally)
        self.show()
        return verdict, tally

    def mean_slacks(self) -> Array:
        assert self.memory.latest is not None
        slacks = self.search.means.slacks(self.search.controls(self.memory.latest)) * self.memory.weights
        counts = self.search.facts.relations
        return np.minimum.reduceat(slacks, np.cumsum(counts) - counts)

    def refine(self) -> None:
        """Test the other solutions, then share a budget among the contenders by OCBA-CO."""
        self.search.phase, options = "refine", self.options
        while self.spares:
            self.screen(self.spares.pop())
        budget = 2 * self.most if options.budget is None else options.budget
        delta = options.budget_delta or max(budget // 4, 1)
        for _ in range(0, budget, delta):
            if len(self.pool.members) > 1:
                self.pool.refine(
                    self.search, lambda tallies: constrained_shares(tallies, self.test.required), delta
                )
                self.show()

    def certify(self) -> None:
        memory, (best, cost) = self.memory, leader(self.pool, self.memory.closest, self.memory.certified)
        outcome = self.search.certify(best, memory.size, cost) if best else None
        if outcome and outcome.passed:
            own = {member.candidate: member.tally for member in self.pool.members}
            memory.certified = own.get(outcome.candidate, outcome.tally).cost.mean
        memory.attempts += 1
        memory.hopeless = not self.pool.members or memory.attempts >= _ATTEMPTS

    def show(self) -> None:
        best, cost = leader(self.pool, self.memory.closest, self.memory.certified)
        if best:
            self.search.prefer(best, cost)
