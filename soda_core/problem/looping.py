"""From what a model declares for one period, to a problem over all of them."""

from collections.abc import Sequence
from typing import Any

from soda_core import limits
from soda_core.errors import InputError
from soda_core.expressions.analysis.ties import trace_with_ties
from soda_core.expressions.analysis.typical import one_by_one
from soda_core.expressions.core import about
from soda_core.expressions.core.expression import Expression, elements, noise
from soda_core.expressions.core.origin import building
from soda_core.expressions.functions import minimum
from soda_core.expressions.graph import reaches, walk
from soda_core.expressions.memory import Carried
from soda_core.problem.declarations import Declarations, Requirement, refuse_stand_ins
from soda_core.problem.loop import Line, Loop, Record, output
from soda_core.problem.problem import DERIVED, EACH_PERIOD, FILL_RATE, JOINTLY, SHARE, Problem
from soda_core.problem.timeline import Timeline


def trace_loop(
    declared: Declarations, timeline: Timeline, objective: Expression, period_h: float, **fields: Any
) -> Problem:
    timeline.check_states()
    keeper, whole = _Keeper(declared, timeline, period_h), declared.copy()
    total = keeper.kept(objective)
    whole.limits = [limit for each in declared.limits for limit in _by_period(timeline, *each)]
    whole.requirements = [own for each in declared.requirements for own in keeper.required(each)]
    whole.metrics = {name: keeper.metric(name, *entry) for name, entry in declared.metrics.items()}
    stated, whole.derived = len(keeper.records), []
    for metric, value in declared.derived:
        kept, unit = keeper.metric(metric.name if metric.role == DERIVED else None, value, metric.unit)
        whole.derived.append((metric._replace(unit=unit), kept))
    return whole.trace(total, loop=keeper.loop(stated), period_h=period_h, **fields)


def _by_period(
    timeline: Timeline, name: str, slack: Expression, equality: bool
) -> list[tuple[str, Expression, bool]]:
    if not reaches(slack, timeline.clock):
        return [(name, slack, equality)]
    return [
        (f"{name} in period {index + 1}", timeline.at(slack, index), equality)
        for index in range(timeline.periods)
    ]


class _Keeper:
    """Gives each value of a period the source of noise that stands for its total."""

    def __init__(self, declared: Declarations, timeline: Timeline, period_h: float) -> None:
        self._declared, self._timeline, self._period_h = declared, timeline, period_h
        # Each record's node and slack are still expressions.
        self.records: list[tuple[Expression, Expression | None, Record]] = []
        self._numbers: dict[tuple[int, Record], int] = {}

    def kept(
        self, value: Expression, how: Record | None = None, period: int = 0, slack: Expression | None = None
    ) -> Expression:
        how = how or Record(0)
        number = self._numbers.setdefault((about.serial(value), how), len(self.records))
        if number == len(self.records):
            self.records.append((value, slack, how))
        with building(*about.origin(value)):
            return noise(output(number, period))

    def metric(self, name: str | None, value: Expression, unit: str) -> tuple[Expression, str]:
        """One with no name only observes the model, and is a mean."""
        is_hourly, is_mean = name in self._timeline.hourly, name is None or name in self._timeline.averaged
        how, value = Record(0, self._period_h if is_hourly else 1.0, is_mean), self._timeline.now(value)
        totals = [self.kept(item, how) for item in elements(value)]
        unit = unit if is_mean else unit.removesuffix("/h" if is_hourly else "/period")
        return value._like(totals) if about.is_vector(value) else totals[0], unit

    def required(self, requirement: Requirement) -> list[Requirement]:
        (chance, slacks), periods = requirement, range(self._timeline.periods)
        least, plain = minimum(slacks), chance._replace(measure="")
        if chance.probability is None:
            is_rate = chance.measure == FILL_RATE
            return [
                Requirement(chance if is_rate else plain, [self.kept(least, Record(0, averaged=is_rate))])
            ]
        if chance.measure not in (EACH_PERIOD, JOINTLY):
            how = Record(0, averaged=True, offset=-chance.probability)
            share = chance._replace(probability=None, measure=SHARE, target=chance.probability)
            return [Requirement(share, [self.kept(least >= 0, how, slack=least)])]
        series = [self.kept(least, Record(0, series=True), period) for period in periods]
        if chance.measure == JOINTLY:
            return [Requirement(plain, series)]
        return [
            Requirement(
                plain._replace(name=f"{chance.name} in period {index + 1}", period=index + 1), [slack]
            )
            for index, slack in enumerate(series)
        ]

    def loop(self, stated: int) -> Loop:
        timeline, resolved = self._timeline, self._declared.resolved
        values = [resolved(value) for value, _, _ in self.records]
        slacks = {
            place: resolved(slack) for place, (_, slack, _) in enumerate(self.records) if slack is not None
        }
        carried = self._carried(values)
        _check(len(carried) * timeline.steps, limits.CARRIED_VALUES, "states and delays")
        ends = [end for pair in carried.items() for end in pair]
        outputs = [*values[:stated], *slacks.values(), *ends, *values[stated:]]
        signed = [place for place, (_, _, how) in enumerate(self.records) if how.series]
        graph, nodes = trace_with_ties(
            one_by_one(outputs, self._declared.correlations.replacements()), signed, {}
        )
        refuse_stand_ins(graph)
        _check(len(graph.nodes) * timeline.steps, limits.LOOP_OPERATIONS, "a period's operations")
        remaining = iter(nodes[stated:])
        slack_nodes = dict(zip(slacks, remaining, strict=False))
        lines = [Line(next(remaining), next(remaining), min(leaf.lag, timeline.steps)) for leaf in carried]
        records = [
            how._replace(node=node, slack=slack_nodes.get(place))
            for place, ((_, _, how), node) in enumerate(
                zip(self.records, [*nodes[:stated], *remaining], strict=True)
            )
        ]
        return Loop(
            timeline.periods,
            timeline.warm_up,
            graph,
            lines,
            records,
            stated,
            timeline.hints,
            timeline.policies,
            timeline.supplies,
        )

    def _carried(self, values: Sequence[Expression]) -> dict[Carried, Expression]:
        """Every earlier value that they need, with what it is the value of."""
        found, pending = dict[Carried, Expression](), list(values)
        while pending:
            fresh = [item for item in walk(pending) if isinstance(item, Carried) and item not in found]
            for item in fresh:
                assert item.source is not None
                found[item] = self._declared.resolved(item.source)
            pending = [found[item] for item in fresh]
        return found


def _check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"{what}, times the periods, come to {count:,}, which is past the limit of {limit:,}",
            "Use fewer and longer periods.",
        )
