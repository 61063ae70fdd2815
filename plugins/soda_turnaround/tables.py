"""Each plan as facts and tables, the same for the terminal, CSV files and the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from soda_turnaround.results import FrequencyPlan, LongTermPlan, MediumTermPlan, Production, Schedule
from soda_turnaround.site import Site

Plan = FrequencyPlan | LongTermPlan | MediumTermPlan
Cell = str | int | float | None


class Table(NamedTuple):
    name: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    @property
    def title(self) -> str:
        return self.name.capitalize()

    @property
    def text_rows(self) -> list[list[str]]:
        return [[text(cell) for cell in row] for row in self.rows]


@dataclass(frozen=True)
class Summary:
    """`details` are too long to read, so they go to CSV files alone."""

    title: str
    facts: dict[str, str]
    tables: list[Table]
    details: list[Table]


def text(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{round(cell, 2) + 0.0:,.2f}".removesuffix(".00")
    return "–" if cell is None else str(cell)


def summarize(site: Site, plan: Plan) -> Summary:
    if isinstance(plan, FrequencyPlan):
        summary = _frequency(plan)
    else:
        summary = _long_term(plan) if isinstance(plan, LongTermPlan) else _medium_term(plan)
        if site.file.calendar.start:
            summary.tables[0] = _dated_turnarounds(site, plan)
            summary.details[:] = [_dated_weeks(site, table) for table in summary.details]
    summary.facts.update({"Run": plan.run} if plan.run else {})
    cut_short = any(solve.status in ("time-limit", "unsolved") for solve in plan.solves)
    gap = "not known" if plan.gap is None else f"{plan.gap:.2%}"
    summary.facts["Solver's gap"] = gap + ", stopped by the time limit" * cut_short
    rows: list[list[Cell]] = [
        [s.model, s.status, None if s.gap is None else 100 * s.gap, s.seconds, s.variables, s.binaries]
        for s in plan.solves
    ]
    summary.tables.append(
        Table("solves", ["model", "status", "gap %", "seconds", "variables", "binaries"], rows)
    )
    return summary


def _frequency(plan: FrequencyPlan) -> Summary:
    plants = plan.plants.items()
    policies: list[list[Cell]] = [[name, plant.policy, plant.profit] for name, plant in plants]
    groups: list[list[Cell]] = [
        [name, key, group.every, "; ".join(map(str, group.months))]
        for name, plant in plants
        for key, group in plant.groups.items()
    ]
    return Summary(
        f"{plan.site}: how often to maintain",
        {"Months": str(plan.months)},
        [
            Table("policies", ["plant", "policy", "profit"], policies),
            Table("groups", ["plant", "group", "mean interval, months", "maintained in months"], groups),
        ],
        [_numbered("months", "month", {f"profit: {name}": plant.monthly_profit for name, plant in plants})],
    )


def _long_term(plan: LongTermPlan) -> Summary:
    facts = {"Net present value": text(plan.net_present_value), "Peak crew": text(plan.peak_crew)}
    return Summary(
        f"{plan.site}: {plan.mode} schedule over {plan.weeks} weeks",
        facts,
        [
            _turnarounds(plan),
            _numbered("quarters", "quarter", {"profit": plan.quarterly_profit}),
            *_trade_off(plan),
        ],
        [_numbered("crews", "week", plan.crews), _weeks(plan.production)],
    )


def _trade_off(plan: LongTermPlan) -> list[Table]:
    rows: list[list[Cell]] = [
        [
            "none" if each.level_profit is None else f"{each.level_profit:g}",
            each.status,
            each.net_present_value,
            each.quarterly_sd,
            each.peak_crew,
        ]
        for each in plan.trade_off
    ]
    headers = [
        "least share of the mean quarter",
        "status",
        "net present value",
        "sd of a quarter",
        "peak crew",
    ]
    return [Table("trade-off", headers, rows)] if rows else []


def _medium_term(plan: MediumTermPlan) -> Summary:
    facts = {
        "Expected profit": text(plan.expected_profit),
        "Makespan": f"{plan.makespan} weeks; the least found is {plan.least_makespan}",
        "Schedules of least makespan": _coverage(plan),
        "Peak crew, with reserve": text(plan.peak_crew),
        "Two-stage profit": text(plan.two_stage_profit),
        "Value of perfect information": text(plan.value_of_perfect_information),
    }
    schedules: list[list[Cell]] = [
        [
            each.method,
            "; ".join(map(str, each.starts.values())),
            each.makespan,
            each.status,
            each.expected_profit,
        ]
        for each in sorted(
            plan.schedules, key=lambda each: (each.expected_profit is None, -(each.expected_profit or 0))
        )
    ]
    headers = ["method", f"starts: {'; '.join(plan.starts)}", "makespan", "status", "expected profit"]
    return Summary(
        f"{plan.site}: robust schedule over {len(plan.scenarios)} scenarios",
        facts,
        [_turnarounds(plan), Table("schedules", headers, schedules)],
        [_numbered("crews", "week", plan.crews), *_scenarios(plan)],
    )


def _coverage(plan: MediumTermPlan) -> str:
    statuses = [each.status for each in plan.schedules if each.method == "sequential"]
    if not statuses:
        return "not listed by this method"
    found = f"all {len(statuses)}" if plan.all_schedules_found else f"{len(statuses)}, and there may be more"
    missed = statuses.count("unsolved")
    return f"{found}; time ran out before {missed} of them had a production plan" if missed else found


def _scenarios(plan: MediumTermPlan) -> list[Table]:
    numbered = list(enumerate(plan.scenarios, 1))
    totals: list[list[Cell]] = [
        [number, "; ".join(each.overruns), each.probability, sum(each.production.profit)]
        for number, each in numbered
    ]
    weeks = [[number, *row] for number, each in numbered for row in _weeks(each.production).rows]
    return [
        Table("scenarios", ["scenario", "overruns", "probability", "profit"], totals),
        Table("weeks", ["scenario", *_weeks(plan.scenarios[0].production).headers], weeks),
    ]


def _turnarounds(plan: Schedule) -> Table:
    rows: list[list[Cell]] = [[each.plant, each.kind, each.start, each.weeks] for each in plan.turnarounds]
    return Table("turnarounds", ["plant", "kind", "start", "weeks"], rows)


def _dated_turnarounds(site: Site, plan: Schedule) -> Table:
    name, headers, rows = _turnarounds(plan)
    dated = [[*row, *(site.dates(each) or ())] for row, each in zip(rows, plan.turnarounds, strict=True)]
    return Table(name, [*headers, "first day", "last day"], dated)


def _dated_weeks(site: Site, table: Table) -> Table:
    if table.name not in ("weeks", "crews"):
        return table
    at = list(table.headers).index("week")
    rows = [[*row, str(site.first_day(int(row[at] or 0)))] for row in table.rows]
    return Table(table.name, [*table.headers, "first day"], rows)


def _weeks(production: Production) -> Table:
    columns = {"profit": production.profit}
    columns |= {f"rate: {plant}": rates for plant, rates in production.rates.items()}
    columns |= {f"level: {tank}": levels for tank, levels in production.levels.items()}
    for source, targets in production.flows.items():
        columns |= {f"flow: {source} → {target}": flows for target, flows in targets.items()}
    return _numbered("weeks", "week", columns)


def _numbered(name: str, counter: str, columns: Mapping[str, list[float]]) -> Table:
    rows = [[number, *row] for number, row in enumerate(zip(*columns.values(), strict=True), 1)]
    return Table(name, [counter, *columns], rows)
