"""Whether a further order can be promised, by when, and what limits it."""

from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from itertools import islice
from typing import Any

from soda_core.certificate.certificate import lower_bound
from soda_core.planning.calendar import Calendar
from soda_core.planning.trials import Entry, Trial, Trials
from soda_core.planning.weekly import loop_of
from soda_core.plugins.registry import Registry
from soda_core.problem.problem import Array, Problem

# The ways to plan an order that are tried: so many periods early, and spread over so many.
_EARLY, _SPREADS = (0, 1, 2, 4), (1, 3, 6, 12, 52)
_SCREENING, _FAILURES, _LEAST_FINAL = 512, 200, 4096
# In a screening, a way must keep to this share of the allowed risk.
_SAFE = 0.6
_CONFIRMED = 3
# A way that costs the others so much of their fill rates in a screening is not tried again.
_HOPELESS = 0.01

Rank = tuple[float, float, float]


class Promising:
    def __init__(
        self,
        problem: Problem,
        x: Array,
        result: Mapping[str, Any],
        order: Mapping[str, float],
        required: float,
        registry: Registry,
    ) -> None:
        self._problem, self._order, self._required = problem, order, required
        self._trials, self._error = Trials(problem, x, result, order, registry), 1 - result["confidence"]
        self._size = max(int(_FAILURES / (1 - required)), _LEAST_FINAL)
        self._tried = cache(self._trials)

    def _rank(self, trial: Trial, period: int) -> Rank:
        """The greatest is best. A way that fails is judged by how much, and then by how soon it is complete."""
        lack = max(1 - _SAFE * (1 - self._required) - trial.chance(period), 0.0)
        harm = sum(trial.harmed.values())
        return -bool(lack + harm), -lack - harm, float(trial.shipped.sum()) * bool(lack)

    def _ways(self, period: int) -> Iterator[Trial]:
        """Screened. The earlier ones hold less stock."""
        ways = ((period - early, over) for over in _SPREADS for early in _EARLY if early < period)
        for last, over in dict.fromkeys((last, min(over, last)) for last, over in ways):
            yield self._tried(Entry(last, over), "screening", _SCREENING)

    def _confirmed(self, screened: Trial) -> Trial:
        """On fresh draws."""
        return self._tried(screened.entry, "promise", self._size)

    def _bound(self, trial: Trial, period: int) -> float:
        return lower_bound(
            round(trial.chance(period) * self._size), self._size, self._error / (_CONFIRMED + 1)
        )

    def _holds(self, trial: Trial, period: int) -> bool:
        return self._bound(trial, period) >= self._required and not trial.harmed

    def _best(self, period: int) -> Trial:
        return max(self._ways(period), key=lambda trial: self._rank(trial, period))

    def _way(self, period: int) -> Trial | None:
        """One that is confirmed: of the first few that pass their screening, or else the best, if it is close."""
        passed = (trial for trial in self._ways(period) if not self._rank(trial, period)[0])
        for trial in map(self._confirmed, islice(passed, _CONFIRMED)):
            if self._holds(trial, period):
                return trial
        best = self._best(period)
        is_close = (
            best.chance(period) >= 1 - 3 * (1 - self._required) and sum(best.harmed.values()) <= _HOPELESS
        )
        return self._confirmed(best) if is_close and self._holds(self._confirmed(best), period) else None

    def _can(self, period: int) -> bool:
        return self._way(period) is not None

    def _earliest(self, asked: int) -> int | None:
        """What can be had by one period is taken to be had by any later one."""
        periods = (
            range(1, asked + 1) if self._can(asked) else range(asked + 1, loop_of(self._problem).periods + 1)
        )
        place = bisect_left(periods, True, key=self._can)
        return periods[place] if place < len(periods) else None

    def answer(self, period: int | None) -> dict[str, Any]:
        """With no period, for the earliest; or else for the last."""
        last, calendar = loop_of(self._problem).periods, Calendar(self._problem)
        earliest = self._earliest(period or last)
        period = period or earliest or last
        trial, can = self._way(period) or self._confirmed(self._best(period)), self._can(period)
        soonest = earliest and self._way(earliest)
        limits = [] if can else self._limits(trial.entry, period)
        return {
            "order": dict(self._order),
            "period": period,
            "can_promise": can,
            "probability": trial.chance(period),
            "lower_bound": self._bound(trial, period),
            "required": self._required,
            "replications": self._size,
            "way": trial.entry._asdict(),
            "service_kept": not trial.harmed,
            "fill_rates": trial.fill_rates,
            "harmed": list(trial.harmed),
            "earliest_period": earliest,
            "earliest_way": soonest.entry._asdict() if soonest else None,
            "limit": limits[0] if limits else None,
            "limits": limits,
            "period_name": calendar.word,
            "weeks": calendar.to_json(0),
        }

    def _limits(self, entry: Entry, period: int) -> list[dict[str, str]]:
        """Everything else is made ample, and what still stands in the way is a limit. The tightest comes first."""
        users, bought, resources = self._trials.upstream
        ways = dict.fromkeys([entry, Entry(max(period - 1, 1), 1), Entry(1, 1)])

        def rank(ample: Collection[str]) -> Rank:
            ranks = []
            for way in ways:
                ranks.append(self._rank(self._trials(way, "screening", _SCREENING, ample), period))
                if not ranks[-1][0]:
                    break
            return max(ranks)

        def ranked(kind: str, ample: Mapping[str, Collection[str]]) -> list[tuple[Rank, dict[str, str]]]:
            return [(rank(others), {"kind": kind, "name": name}) for name, others in ample.items()]

        everything, supplies = {*users, *resources}, {*bought, *resources}
        if rank(everything)[0]:
            return [{"kind": "lead time", "name": item} for item in self._order]
        if rank(supplies)[0]:
            found = ranked(
                "lead time", {it: everything - {it, *users[it]} for it in users if it not in bought}
            )
        else:
            found = ranked("resource", {name: supplies - {name} for name in resources})
            found += ranked("part", {name: supplies - {name} for name in bought})
        if limits := [limit for own, limit in sorted(found, key=lambda pair: pair[0]) if own[0]]:
            return limits
        # No one is enough to stand in the way. The limit is then the one whose relief helps most.
        relief = ranked("resource", {it: [it] for it in resources}) + ranked(
            "part", {it: [it] for it in bought}
        )
        return [max(relief, key=lambda pair: pair[0])[1]] if relief else []
