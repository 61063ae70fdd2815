"""Production planned on an implicit tree of overruns (thesis 6.3.1.2, 6.4.3).

Scenarios that cannot yet be told apart share one week of variables, so no constraint has to equate them.
When each overrun becomes known is all that separates the multi-stage model from the two-stage one.
"""

from collections.abc import Mapping
from itertools import pairwise, product
from math import prod
from typing import Any

from soda_turnaround.network import Bounds, Network, Week, production_of, solved
from soda_turnaround.outages import Timetable
from soda_turnaround.results import Scenario
from soda_turnaround.robust import Campaign
from soda_turnaround.solving import Problem

Overruns = frozenset[str]


def probabilities(campaign: Campaign) -> dict[Overruns, float]:
    """The chance of each set of overruns, which are independent."""
    chances = {
        plant: each.overrun.probability for plant, each in campaign.turnarounds.items() if each.overrun
    }
    scenarios = {}
    for outcome in product((False, True), repeat=len(chances)):
        late = frozenset(plant for plant, overruns in zip(chances, outcome, strict=True) if overruns)
        scenarios[late] = prod(chance if plant in late else 1 - chance for plant, chance in chances.items())
    return scenarios


class Tree:
    """Adds production to a problem, for the scenarios in `chances` or else for all.

    `known_from` gives the week in which each overrun is learnt.
    """

    def __init__(
        self,
        campaign: Campaign,
        problem: Problem,
        bounds: Bounds,
        choices: Mapping[str, Mapping[int, Any]],
        known_from: Mapping[str, int],
        chances: Mapping[Overruns, float] | None = None,
    ) -> None:
        self.campaign, self._known_from = campaign, known_from
        self._network = Network(campaign.site, problem, bounds)
        self._nodes: dict[tuple[int, Overruns], Week] = {}
        self._chances = chances or probabilities(campaign)
        self._paths = {
            late: self._add_path(late, campaign.timetable(choices, late)) for late in self._chances
        }
        self._weights = weights = dict.fromkeys(self._nodes, 0.0)
        for late, path in self._paths.items():
            for node in path:
                weights[node] += self._chances[late]
        self.expected_margin = sum(weight * self._nodes[node].profit for node, weight in weights.items())

    @property
    def steps(self) -> list[tuple[Week, Week, float]]:
        """Each pair of weeks in a row, with the chance of the later."""
        pairs = {pair for path in self._paths.values() for pair in pairwise(path)}
        ordered = sorted(pairs, key=lambda pair: (pair[1][0], sorted(pair[1][1])))
        return [(self._nodes[before], self._nodes[after], self._weights[after]) for before, after in ordered]

    def scenarios(self, crew_costs: list[float]) -> list[Scenario]:
        """The solution, with each week's cost of crews taken from its profit."""
        site = self.campaign.site
        weeks = {node: solved(site, week) for node, week in self._nodes.items()}
        for week in weeks.values():
            week.profit -= crew_costs[week.number - 1]
        return [
            Scenario(
                overruns=sorted(late),
                probability=self._chances[late],
                production=production_of(site, [weeks[node] for node in path], site.present_levels),
            )
            for late, path in self._paths.items()
        ]

    def _add_path(self, late: Overruns, timetable: Timetable) -> list[tuple[int, Overruns]]:
        network = self._network
        path = [
            (number, frozenset(plant for plant in late if self._known_from[plant] <= number))
            for number in self.campaign.weeks
        ]
        weeks: list[Week] = []
        for number, known in path:
            if (number, known) not in self._nodes:
                before = weeks[-1].levels if weeks else network.site.present_levels
                week = network.add_week(number, before, timetable.add_running(network.problem, number))
                network.settle_demand([*weeks, week], cuts=[len(path)])
                self._nodes[number, known] = week
            weeks.append(self._nodes[number, known])
        return path
