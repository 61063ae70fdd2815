"""What the cyclic and the rolling schedule share: the weeks' model, its aims, and the finished plan."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal

from soda_turnaround.checker import check_long_term
from soda_turnaround.diving import Hint, suggest_schedule
from soda_turnaround.errors import OutOfTime
from soda_turnaround.first_plan import first_plan
from soda_turnaround.levelling import level
from soda_turnaround.loading import require_network
from soda_turnaround.network import Bounds, Network, Week, by_source, tighten_bounds
from soda_turnaround.outages import Option, Timetable, by_skill, require_enough_crew
from soda_turnaround.peak import lower_peak
from soda_turnaround.results import Aims, LongTermPlan, Outage, Production, Solve, widest_gap
from soda_turnaround.schema import Kind
from soda_turnaround.site import Site, headcount
from soda_turnaround.solving import Solver


def prepare(site: Site, solver: Solver) -> Bounds:
    require_network(site)
    plants = site.file.plants
    require_enough_crew(site, [(name, kind) for name in plants for kind in plants[name].turnarounds])
    return tighten_bounds(site, solver.portion(0.2))


class Horizon:
    """Consecutive weeks of operation around a timetable (thesis 5.10–5.24)."""

    def __init__(
        self, network: Network, timetable: Timetable, span: range, opening: Mapping[str, Any]
    ) -> None:
        self.site, self.problem, self.timetable = network.site, network.problem, timetable
        self.weeks: list[Week] = []
        timetable.require_open_seasons(self.problem)
        for number in span:
            before = self.weeks[-1].levels if self.weeks else opening
            week = network.add_week(number, before, timetable.add_running(self.problem, number))
            week.profit = week.profit - self.site.crew_cost(timetable.crew(number), number)
            self.weeks.append(week)
            # The plan's last week closes a demand period, and so does that of a window.
            end = self.site.file.long_term.weeks
            network.settle_demand(self.weeks, cuts=(end, span[-1]))
        self._limit_crews(span[0])

    def optimize(
        self,
        solver: Solver,
        aims: Aims,
        due: Iterable[tuple[str, Kind]],
        share: float = 1,
        earned: Sequence[float] = (),
        hint: Hint | None = None,
    ) -> list[Solve]:
        """Solve in a share of the time left, and level the production.

        `due` lists turnarounds that are sure to take place in the plan, and `earned` holds the profits of
        the weeks before these.
        """
        if aims.level_profit is not None:
            self._level_profit(aims.level_profit, earned)
        worth = sum(self.site.discount(week.number) * week.profit for week in self.weeks)
        self.problem.maximize(worth, self.site.money_unit)
        whole, steps = solver.portion(share), [*pairwise(self.weeks)]
        steps += [(self.weeks[-1], self.weeks[0])] * bool(self.timetable.cycle)
        solves = self._schedule(solver, whole.portion(0.9), worth, aims, due, hint or Hint())
        level(
            whole,
            self.site,
            self.problem,
            worth,
            [(*step, 1.0) for step in steps],
            solves[-1],
            aims.level_production,
        )
        return solves

    def _schedule(
        self,
        solver: Solver,
        allotted: Solver,
        worth: Any,
        aims: Aims,
        due: Iterable[tuple[str, Kind]],
        hint: Hint,
    ) -> list[Solve]:
        began, for_profit = time.monotonic(), allotted.portion(1 if aims.least_peak is None else 0.5)
        warm = hint.suggest(self.problem) or suggest_schedule(for_profit.portion(0.6), self.problem)
        if warm:
            hint.note(self.problem)
        try:
            best = replace(solver, insists=False).solve(self.problem, for_profit, warm)
        except OutOfTime:
            if not solver.insists:
                raise
            best = first_plan(solver, self.problem, worth, warm) or solver.solve(self.problem, solver)
        hint.note(self.problem)
        # Diving is part of the solve.
        best.seconds = round(time.monotonic() - began, 3)
        if aims.least_peak is None:
            return [best]
        solves = [best, *self._lower_peak(allotted, worth, aims.least_peak, due)]
        # The bound on profit at any peak also holds at the least one, and may be the better of the two.
        for regained in solves[2:]:
            if bounds := [solve.bound for solve in (best, regained) if solve.bound is not None]:
                regained.set_bound(min(bounds))
        return solves

    def _limit_crews(self, first: int) -> None:
        # Work that starts late in a window needs its people after the window too.
        for week in [week for week in self.timetable.by_week if week >= first]:
            crew = self.timetable.crew(week)
            for limit in self.site.crew_limits:
                needed = headcount(crew, limit.skill)
                self.problem.require(needed <= self.site.at(limit.people, week), limit.label)

    def _level_profit(self, share: float, earned: Sequence[float]) -> None:
        """Equation 5.29, over the quarters of the plan itself, whether settled or not."""
        weekly = [*earned, *(week.profit for week in self.weeks)]
        quarters = self.site.quarters(weekly[: self.site.file.long_term.weeks])
        profits = [self.problem.variable(None) for _ in quarters]
        rule = f"every quarter earns at least {share:g} of the mean quarter (--level-profit)"
        for profit, quarter in zip(profits, quarters, strict=True):
            self.problem.require(profit == quarter / self.site.top_price)
            self.problem.require(profit >= share / len(profits) * sum(profits), rule)

    def _lower_peak(
        self, solver: Solver, worth: Any, loss: float, due: Iterable[tuple[str, Kind]]
    ) -> list[Solve]:
        last = min(self.weeks[-1].number, self.site.file.long_term.weeks)
        crews = [headcount(self.timetable.crew(week), None) for week in range(1, last + 1)]
        settled, undecided = crews[: self.weeks[0].number - 1], crews[self.weeks[0].number - 1 :]
        unavoidable = [headcount(self.site.turnaround(*each).crew, None) for each in due]
        return lower_peak(
            solver,
            self.problem,
            worth,
            self.site.top_price,
            loss,
            undecided,
            max([0, *settled, *unavoidable]),
        )


def finish_plan(
    site: Site,
    mode: Literal["cyclic", "rolling"],
    aims: Aims,
    bounds: Bounds,
    outages: list[Outage],
    production: Production,
    solves: list[Solve],
) -> LongTermPlan:
    """The plan with its totals, once the checker has passed it."""
    weeks = site.file.long_term.weeks
    timetable = Timetable(site, map(Option, outages), weeks if mode == "cyclic" else None)
    crews = [timetable.crew(week) for week in range(1, weeks + 1)]
    plan = LongTermPlan(
        site=site.file.name,
        gap=widest_gap(solves),
        solves=solves,
        weeks=weeks,
        turnarounds=outages,
        crews=by_skill(crews),
        peak_crew=max(headcount(crew, None) for crew in crews),
        flow_bounds=by_source(bounds.flows),
        mode=mode,
        net_present_value=sum(
            site.discount(week) * profit for week, profit in enumerate(production.profit, 1)
        ),
        level_profit=aims.level_profit,
        quarterly_profit=site.quarters(production.profit),
        production=production,
    )
    check_long_term(site, plan)
    return plan
