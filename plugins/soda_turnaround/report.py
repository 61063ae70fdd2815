"""A plan as one HTML page: the Gantt chart, manpower, profit and tank levels."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from soda_core import Page
from soda_turnaround.results import FrequencyPlan, LongTermPlan, MediumTermPlan, Schedule, Weekly
from soda_turnaround.site import Site
from soda_turnaround.tables import Plan, summarize, text

_COLOURS = {"major": "#0072b2", "minor": "#56b4e9", "secondary": "#009e73", "possible overrun": "#e69f00"}
_TANKS_PER_CHART = 6
# A bar: its row, its kind, and the weeks or months that it covers.
Bar = tuple[str, str, list[int]]


def write_report(site: Site, plan: Plan, path: Path) -> None:
    summary = summarize(site, plan)
    page = Page(summary.title)
    page.facts(summary.facts)
    for warning in plan.warnings:
        page.paragraph(f"Warning: {warning}")
    if isinstance(plan, FrequencyPlan):
        _frequency(page, plan)
    elif isinstance(plan, LongTermPlan):
        _long_term(page, site, plan)
    else:
        _medium_term(page, site, plan)
    for table in summary.tables:
        page.section(table.title)
        page.table(table.headers, table.text_rows)
    page.write(path)


def _frequency(page: Page, plan: FrequencyPlan) -> None:
    for name, plant in plan.plants.items():
        page.section(name)
        with page.chart("Months of maintenance", height=1 + 0.3 * len(plant.groups)) as axes:
            for row, group in enumerate(plant.groups.values()):
                axes.barh(row, 1, left=np.array(group.months) - 0.5, color=_COLOURS["major"])
            axes.set_yticks(range(len(plant.groups)), list(plant.groups))
            axes.set(xlabel="month", xlim=(0.5, plan.months + 0.5))
        with page.chart("Profit by month") as axes:
            _steps(axes, {"profit": plant.monthly_profit}, "profit")
            axes.set_xlabel("month")


def _long_term(page: Page, site: Site, plan: LongTermPlan) -> None:
    _gantt(page, site, plan, [(each.plant, each.kind, each.span(plan.cycle)) for each in plan.turnarounds])
    _manpower(page, site, plan, "People at work, by skill")
    page.section("Profit")
    length = site.file.calendar.quarter_weeks
    means = [profit / length for profit in plan.quarterly_profit for _ in range(length)]
    with page.chart("Profit by week") as axes:
        _steps(axes, {"week": plan.production.profit, "mean of its quarter": means}, "profit")
    _trade_off(page, plan)
    _tanks(page, plan.production.levels, "Level at the end of each week")


def _trade_off(page: Page, plan: LongTermPlan) -> None:
    points = [each for each in plan.trade_off if each.least_share is not None]
    if not points:
        return
    page.section("Profit against risk")
    caption = (
        "Each point is the best plan found whose worst quarter earns that share of the mean quarter. Above it are the"
        " standard deviation of a quarter's profit, and the peak crew."
    )
    shares = [each.level_profit or each.least_share for each in points]
    with page.chart(caption) as axes:
        axes.plot(shares, [each.net_present_value for each in points], "o-", color=_COLOURS["major"])
        for share, each in zip(shares, points, strict=True):
            label = f"sd {text(each.quarterly_sd)}\ncrew {each.peak_crew:g}"
            place = (share, each.net_present_value)
            axes.annotate(label, place, (0, 7), textcoords="offset points", ha="center", fontsize=8)
        axes.set(xlabel="least share of the mean quarter", ylabel="net present value")
        axes.margins(0.1, 0.3)


def _medium_term(page: Page, site: Site, plan: MediumTermPlan) -> None:
    bars: list[Bar] = [(each.plant, each.kind, each.span()) for each in plan.turnarounds]
    for each in plan.turnarounds:
        if each.start >= 1 and (extra := site.turnaround(each.plant, each.kind).overrun_weeks):
            bars.append((each.plant, "possible overrun", list(range(each.end + 1, each.end + 1 + extra))))
    _gantt(page, site, plan, bars)
    _manpower(page, site, plan, "People to hire, with each skill's own reserve for overruns")
    page.section("Profit")
    ordered = sorted(plan.scenarios, key=lambda scenario: len(scenario.overruns))
    productions, chances = [each.production for each in ordered], [each.probability for each in ordered]

    def expected(figures: list[Weekly]) -> Weekly:
        return list(np.average(figures, axis=0, weights=chances))

    profits = [production.profit for production in productions]
    with page.chart("Profit by week") as axes:
        _steps(
            axes,
            {"no overrun": profits[0], "all overrun": profits[-1], "expected": expected(profits)},
            "profit",
        )
    levels = {tank: expected([each.levels[tank] for each in productions]) for tank in site.file.tanks}
    _tanks(page, levels, "Expected level at the end of each week")


def _gantt(page: Page, site: Site, plan: Schedule, bars: list[Bar]) -> None:
    page.section("Schedule")
    plants = [plant for plant in site.file.plants if any(plant == bar[0] for bar in bars)]
    with page.chart("Gantt chart; barred weeks are grey", height=1.4 + 0.24 * len(plants)) as axes:
        for week in filter(site.is_barred, range(1, plan.weeks + 1)):
            axes.axvspan(week - 0.5, week + 0.5, color="0.9", linewidth=0, zorder=0)
        for kind, colour in _COLOURS.items():
            cells = [
                (plants.index(plant), week - 0.5) for plant, of, weeks in bars if of == kind for week in weeks
            ]
            if cells:
                rows, lefts = zip(*cells, strict=True)
                # Secondary work may overlap other work, so its bar is thinner.
                height = 0.35 if kind == "secondary" else 0.7
                axes.barh(rows, 1, height, lefts, color=colour, linewidth=0, label=kind)
        axes.set_yticks(range(len(plants)), plants)
        axes.invert_yaxis()
        axes.set_xlim(0.5, plan.weeks + 0.5)
        _label(axes, "")
        if site.file.calendar.start:
            weeks = np.unique(np.linspace(1, plan.weeks, 6).astype(int)).tolist()
            axes.set_xticks(weeks, [f"{week}\n{site.first_day(week)}" for week in weeks])


def _manpower(page: Page, site: Site, plan: Schedule, caption: str) -> None:
    page.section("Manpower")
    edges, below = np.arange(plan.weeks + 1) + 0.5, np.zeros(plan.weeks)
    with page.chart(caption) as axes:
        for skill, people in plan.crews.items():
            axes.stairs(below + people, edges, baseline=below, fill=True, label=f" {skill}")
            below = below + people
        if limit := site.file.crews.limit:
            people = [site.at(limit, week) for week in range(1, plan.weeks + 1)]
            axes.stairs(people, edges, baseline=None, color="0.2", linestyle="--", label=" limit")
        _label(axes, "people")


def _tanks(page: Page, levels: Mapping[str, Weekly], caption: str) -> None:
    if levels:
        page.section("Tank levels")
    tanks = list(levels.items())
    for first in range(0, len(tanks), _TANKS_PER_CHART):
        with page.chart(caption) as axes:
            _steps(axes, dict(tanks[first : first + _TANKS_PER_CHART]), "level")


def _steps(axes: Any, lines: Mapping[str, Weekly], quantity: str) -> None:
    for name, figures in lines.items():
        # The space keeps matplotlib from hiding a name that starts with an underscore.
        axes.stairs(
            figures, np.arange(len(figures) + 1) + 0.5, baseline=None, linewidth=1.3, label=f" {name}"
        )
    _label(axes, quantity)


def _label(axes: Any, quantity: str) -> None:
    axes.set(xlabel="week", ylabel=quantity)
    axes.margins(x=0)
    axes.locator_params(axis="x", integer=True)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
