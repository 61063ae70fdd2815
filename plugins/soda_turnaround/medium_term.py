"""Choosing a robust schedule by what it earns: the sequential and simultaneous methods (thesis 6.3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from soda_turnaround.checker import check_medium_term
from soda_turnaround.levelling import level
from soda_turnaround.loading import require_network
from soda_turnaround.network import SALES, Bounds, by_source, tighten_bounds
from soda_turnaround.outages import require_enough_crew
from soda_turnaround.results import Appraisal, MediumTermPlan, Solve, widest_gap
from soda_turnaround.robust import Campaign, RobustSchedule, Starts, settled, shortest_schedules
from soda_turnaround.scenarios import Overruns, Tree, probabilities
from soda_turnaround.site import Site
from soda_turnaround.solving import Problem, Solver
from soda_turnaround.units import tidy

Method = Literal["sequential", "simultaneous", "both"]


@dataclass(frozen=True)
class _Best:
    starts: Starts
    solve: Solve
    problem: Problem
    tree: Tree

    @property
    def profit(self) -> float:
        return self.solve.objective or 0.0


def plan_medium_term(
    site: Site,
    solver: Solver,
    method: Method = "both",
    most_schedules: int = 50,
    done: Sequence[Appraisal] = (),
    save: Callable[[list[Appraisal]], None] = lambda appraisals: None,
) -> MediumTermPlan:
    """The schedule with the highest expected profit among those that the method proposes.

    Of the appraisals that are `done`, only the best is made again. `save` gets them all after each.
    """
    if site.file.medium_term is None:
        raise site.document.error(
            "the file has no 'medium_term'", "Add it, with 'weeks', 'turnarounds' and 'overrun_budget'."
        )
    require_network(site)
    require_enough_crew(site, site.file.medium_term.turnarounds.items(), may_overrun=True)
    campaign = Campaign(site, site.file.medium_term)
    study = _Study(campaign, tighten_bounds(site, solver.portion(0.1)), solver, done, save)
    solver.say("Finding robust schedules of least makespan")
    shortest = shortest_schedules(campaign, solver, 1 if method == "simultaneous" else most_schedules)
    if method != "simultaneous":
        study.appraise_all(shortest.schedules, share=0.5 if method == "both" else 0.8)
    two_stage = None if method == "sequential" else study.solve_two_stage(shortest.schedules[0])
    best = study.finished(shortest.schedules[0])
    solves = [solve for solve in (shortest.solve, two_stage, best.solve) if solve]
    plan = MediumTermPlan(
        site=site.file.name,
        gap=study.rough_gap(best) if (gap := widest_gap(solves)) is None else gap,
        solves=solves,
        weeks=campaign.terms.weeks,
        turnarounds=campaign.timetable(settled(best.starts)).chosen(),
        crews={skill: campaign.people_to_hire(best.starts, skill) for skill in site.file.crews.skills},
        peak_crew=max(campaign.people_to_hire(best.starts, None)),
        flow_bounds=by_source(study.bounds.flows),
        starts=best.starts,
        makespan=campaign.makespan(best.starts),
        least_makespan=campaign.makespan(shortest.schedules[0]),
        all_schedules_found=shortest.complete and method != "simultaneous",
        schedules=study.appraisals,
        expected_profit=best.profit,
        two_stage_profit=two_stage.objective if two_stage else None,
        value_of_perfect_information=study.value_foresight(best),
        scenarios=best.tree.scenarios(study.crew_costs(best.starts)),
    )
    check_medium_term(site, plan)
    return plan


class _Study:
    """The schedules tried so far, and the best of them."""

    def __init__(
        self,
        campaign: Campaign,
        bounds: Bounds,
        solver: Solver,
        done: Sequence[Appraisal],
        save: Callable[[list[Appraisal]], None],
    ) -> None:
        self._save, settled_before = save, [each for each in done if each.status in ("optimal", "infeasible")]
        self._beaten = sorted(
            settled_before, key=lambda each: (each.expected_profit is not None, each.expected_profit)
        )[:-1]
        self.campaign, self.bounds, self.solver = campaign, bounds, solver
        self.appraisals: list[Appraisal] = []
        self.best: _Best | None = None

    def appraise_all(self, schedules: list[Starts], share: float) -> None:
        """Once a plan is in hand, schedules that the share of time does not reach stay `unsolved`."""
        allotted = self.solver.portion(share)
        for number, starts in enumerate(schedules, 1):
            appraisal = self._listed("sequential", starts)
            if (solver := allotted if self.best else self.solver).seconds_left:
                solver.say(f"Planning production for schedule {number} of {len(schedules)}")
                self._appraise(appraisal, solver)

    def solve_two_stage(self, fallback: Starts) -> Solve:
        """Choose starts and production together, as if every overrun were known at the earliest start."""
        self.solver.say("Solving the simultaneous two-stage model")
        allotted = self.solver.portion(0.8)
        campaign, problem = self.campaign, Problem("two-stage plan")
        schedule = RobustSchedule(campaign, problem)
        known_from = dict.fromkeys(schedule.choices, campaign.site.earliest_start)
        tree = Tree(campaign, problem, self.bounds, schedule.choices, known_from)
        problem.maximize(tree.expected_margin - schedule.crew_cost, campaign.site.money_unit)
        schedule.suggest(self.best.starts if self.best else fallback)
        solve = allotted.attempt(problem, warm=True)
        if solve.status == "infeasible":
            raise self.solver.explain(problem)
        if solve.found:
            self._appraise(self._listed("simultaneous", schedule.starts()), self.solver)
        return solve

    def rough_gap(self, best: _Best) -> float | None:
        """For when a solve had no time to find a bound. No plan beats a site that never stops, and need not run."""
        problem, site = Problem("plan with no turnarounds"), self.campaign.site
        problem.maximize(
            Tree(self.campaign, problem, self.bounds, {}, {}, {frozenset(): 1.0}).expected_margin,
            site.money_unit,
        )
        problem.enforce([rule for rule in problem.rules if not rule.startswith(SALES)], active=False)
        ceiling = self.solver.unhurried().attempt(problem).objective
        return (
            None
            if ceiling is None
            else abs(ceiling - best.profit) / max(abs(best.profit), 1e-6 * site.money_unit)
        )

    def value_foresight(self, best: _Best) -> float | None:
        """What knowing every overrun from week 1 would add, with the same starts and crews.

        With foresight the scenarios share nothing, so each is solved alone.
        """
        if best.solve.status != "optimal":
            return None
        self.solver.say("Valuing perfect information")
        expected = 0.0
        for late, chance in probabilities(self.campaign).items():
            problem, _ = self._production("wait-and-see plan", best.starts, only=late)
            solve = self.solver.attempt(problem)
            if solve.status != "optimal" or solve.objective is None:
                return None
            expected += chance * solve.objective
        return tidy(expected - best.profit, self.campaign.site.money_unit, places=6)

    def finished(self, fallback: Starts) -> _Best:
        """The best, with level production. If time ran out before any had a plan, the first that can have one."""
        waiting = [each for each in self.appraisals if each.status == "unsolved"]
        for appraisal in waiting if self.appraisals else [self._listed("sequential", fallback)]:
            if self.best is None:
                self.solver.say("Time is up; finishing a first production plan")
                self._appraise(appraisal, self.solver.unhurried())
        if (best := self.best) is None:
            problem, _ = self._production(
                "production plan for the schedules tried", self.appraisals[-1].starts
            )
            raise self.solver.explain(problem)
        worth = best.tree.expected_margin - sum(self.crew_costs(best.starts))
        level(self.solver.portion(0.7), self.campaign.site, best.problem, worth, best.tree.steps, best.solve)
        return best

    def _listed(self, method: Literal["sequential", "simultaneous"], starts: Starts) -> Appraisal:
        self.appraisals.append(
            Appraisal(method=method, starts=starts, makespan=self.campaign.makespan(starts))
        )
        return self.appraisals[-1]

    def _appraise(self, appraisal: Appraisal, solver: Solver) -> None:
        starts = appraisal.starts
        if known := next((each for each in self._beaten if each.starts == starts), None):
            appraisal.status, appraisal.expected_profit = known.status, known.expected_profit
            return
        problem, tree = self._production("multi-stage plan", starts)
        solve = solver.attempt(problem)
        appraisal.status, appraisal.expected_profit = solve.status, solve.objective
        if solve.objective is not None and (self.best is None or solve.objective > self.best.profit):
            self.best = _Best(starts, solve, problem, tree)
        self._save(self.appraisals)

    def _production(self, name: str, starts: Starts, only: Overruns | None = None) -> tuple[Problem, Tree]:
        """The multi-stage model, in which an overrun is learnt as its turnaround starts."""
        problem, chances = Problem(name), None if only is None else {only: 1.0}
        tree = Tree(self.campaign, problem, self.bounds, settled(starts), starts, chances)
        problem.maximize(tree.expected_margin - sum(self.crew_costs(starts)), self.campaign.site.money_unit)
        return problem, tree

    def crew_costs(self, starts: Starts) -> list[float]:
        """Crews are hired ahead, reserve included, so they cost the same in every scenario."""
        site = self.campaign.site
        hired = {skill: self.campaign.people_to_hire(starts, skill) for skill in site.file.crews.skills}
        return [
            site.crew_cost({skill: people[week - 1] for skill, people in hired.items()}, week)
            for week in self.campaign.weeks
        ]
