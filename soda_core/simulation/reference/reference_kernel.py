"""The simulator: a batch of replications in, a tally out."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from soda_core.expressions.core.expression import Noise, Source
from soda_core.problem.problem import ALL_HOLD, Array, Problem
from soda_core.simulation.reference.evaluator import Instruction, ReferenceEvaluator, aligned, explain
from soda_core.simulation.reference.observers import Joint, Listing, Observer, Spread, Successes, Together
from soda_core.simulation.reference.tails import Tails
from soda_core.simulation.streams import BLOCK, Stream
from soda_core.simulation.tally import Detail, Moments, Tally, ranks


def watched_metrics(problem: Problem) -> list[int]:
    """A derived value that no draw reaches, such as a lead time, needs no watching. Nor does such an array."""
    return [
        node
        for metric in problem.metrics
        for node in metric.nodes
        if problem.graph.random[node] or not (metric.role or metric.labels)
    ]


class ReferenceKernel:
    """Tallies batches of one problem by NumPy. It is the reference for the compiled kernel."""

    def __init__(self, problem: Problem, metrics: bool = False) -> None:
        self.problem = problem
        self._metrics = problem.metrics if metrics else ()
        self._watched = watched_metrics(problem) if metrics else []
        self.program = ReferenceEvaluator(
            problem.graph if metrics else problem.searched,
            [problem.objective, *problem.relations, *self._watched],
        )
        self._spread = Listing if problem.simulator else Spread
        self._scratch, self._flags = aligned(1)[0], np.empty(BLOCK, dtype=bool)

    def tally(self, x: Array, size: int, draws: Stream | Mapping[Source, Array], detail: Detail) -> Tally:
        watchers: dict[int, list[Instruction]] = defaultdict(list)
        spreads = {node: self._spread(self._scratch) for node in (self.problem.objective, *self._watched)}
        for node, spread in spreads.items():
            watchers[node].append((spread, ()))
        counters = self._watch_chances(size, detail, watchers)
        together = self._watch_together(counters)
        tails = Tails(self.problem, size, detail.percentiles)
        for node, watcher in tails.watchers():
            watchers[node].append((watcher, ()))
        fixed = self.program.run(x, size, draws, watchers)
        cost = spreads[self.problem.objective]
        watched: list[tuple[str, int | None, Observer]] = [("the objective", None, cost)]
        watched += [
            (f"'{chance.name}'", row, counter)
            for row, (chance, counter) in enumerate(zip(self.problem.chances, counters, strict=True))
        ]
        tally = Tally(
            size,
            cost.moments,
            [counter.count for counter in counters],
            [counter.quantile() for counter in counters if counter.lowest],
            [counter.spread.moments for counter in counters if counter.spread],
            [
                spreads[node].moments if node in spreads else Moments.of_constant(fixed[node], size)
                for metric in self._metrics
                for node in metric.nodes
            ]
            + ([together.moments(size)] if together else []),
            {
                f"{name} was not finite because of {self._cause(x, row, draws, seen.first_fault)}": seen.faults
                for name, row, seen in watched
                if seen.faults
            },
        )
        if self.problem.simulator:
            tally = replace(tally, calls=self._calls(size, spreads, counters, fixed))
        return tails.put_in(tally, fixed)

    def _calls(
        self, size: int, spreads: Mapping[int, Spread], counters: list[Successes], fixed: Sequence[float]
    ) -> list[list[float | None]]:
        def listed(spread: Spread | None, otherwise: float = math.nan) -> list[float | None]:
            if isinstance(spread, Listing):
                return spread.values
            return [float(otherwise) if math.isfinite(otherwise) else None] * size

        slacks = [listed(counter.spread) for counter in counters]
        metrics = [listed(spreads.get(node), fixed[node]) for each in self._metrics for node in each.nodes]
        if together := [own for own, counter in zip(slacks, counters, strict=True) if counter.together]:
            metrics.append(np.all(np.array(together, dtype=float) >= 0, axis=0).astype(float).tolist())
        return [listed(spreads[self.problem.objective]), *slacks, *metrics]

    def _watch_chances(
        self, size: int, detail: Detail, watchers: dict[int, list[Instruction]]
    ) -> list[Successes]:
        counters, moments = [], detail.moments or self.problem.averaged.any()
        wanted = None if detail.levels is None else ranks(self.problem, detail.levels, size)
        # Bounded, so that weighting cannot turn a slack just below 0 into 0.
        weights = iter(np.clip(detail.weights or [1.0] * len(self.problem.relations), 1e-15, 1e15).tolist())
        for index, chance in enumerate(self.problem.chances):
            rank = None if wanted is None else wanted[index]
            counters.append(Successes(self._flags, rank, self._spread(self._scratch) if moments else None))
            joint = Joint(len(chance.slacks), self._scratch, counters[-1]) if len(chance.slacks) > 1 else None
            for slack, weight in zip(chance.slacks, weights, strict=False):
                watchers[slack].append((joint, (weight,)) if joint else (counters[-1], ()))
        return counters

    def _watch_together(self, counters: list[Successes]) -> Together | None:
        if not any(metric.role == ALL_HOLD for metric in self._metrics):
            return None
        pairs = zip(counters, self.problem.chances, strict=True)
        counted = [counter for counter, chance in pairs if chance.probability is not None]
        together = Together(len(counted), self._flags)
        for counter in counted:
            counter.together = together
        return together

    def _cause(
        self, x: Array, row: int | None, draws: Stream | Mapping[Source, Array], replication: int
    ) -> str:
        """Of a fault in a chance constraint; or, with no row, in the objective."""

        def noise(source: Noise) -> float:
            return float(
                (draws.draw(source, replication + 1) if isinstance(draws, Stream) else draws[source])[
                    replication
                ]
            )

        problem = self.problem.unrolled
        return explain(
            problem.graph, x, [problem.objective] if row is None else problem.chances[row].slacks, noise
        )
