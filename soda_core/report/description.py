"""A model described: what `check` says."""

from collections.abc import Iterator, Mapping
from typing import Any

from soda_core.expressions.analysis.sections import GraphPart
from soda_core.expressions.memory import CARRIED, CLOCK
from soda_core.problem.problem import Problem
from soda_core.report.blocks import Block, Heading, Paragraph, Table
from soda_core.report.verdict import listed
from soda_core.results.figures import statistic

_MOST_ROWS = 60


def describe(problem: Problem) -> dict[str, Any]:
    graph = problem.graph
    used = GraphPart(
        graph,
        [problem.objective, *problem.relations, *(limit.slack for limit in problem.limits)]
        + [node for metric in problem.metrics if not problem.controls for node in metric.nodes],
    )
    inner = problem.loop.graph.nodes if problem.loop else ()
    looped = [node.data for node in inner if node.op == "control" and node.data != CLOCK]
    active = {problem.controls[index].name for index in (*used.controls, *looped)}
    controls: dict[str, dict[str, Any]] = {}
    for control in problem.controls:
        entry = controls.setdefault(
            control.name,
            {
                "min": control.bounds[0],
                "max": control.bounds[1],
                "integer": control.integer and (control.step or 1) % 1 == 0,
                "step": control.step,
                "size": 0,
                "unit": control.unit,
            },
        )
        entry |= {
            "min": min(entry["min"], control.bounds[0]),
            "max": max(entry["max"], control.bounds[1]),
            "size": entry["size"] + 1,
        }
    for name, sets in problem.over.items():
        controls[name]["over"] = list(sets)
    return {
        "model": problem.name,
        "description": problem.description,
        "sense": "maximize" if problem.maximize else "minimize",
        "statistic": statistic(problem),
        "horizon": problem.horizon,
        **({"periods": problem.loop.periods, "warm_up": problem.loop.warm_up} if problem.loop else {}),
        "promise": problem.guarantee if problem.stations else None,
        "period_h": problem.period_h,
        "resources": {
            name: [station.name for station in problem.stations if name in station.needs]
            for name in problem.resources
        },
        "follows": [name.removesuffix(".rate") for name in problem.follows],
        "simulator": problem.simulator["type"] if problem.simulator else None,
        "controls": controls,
        "draws": sum(node.op == "noise" and node.data.kind != CARRIED for node in inner)
        if problem.loop
        else sum(len(used.positions.get(at, [at])) for at in used.indices if graph.nodes[at].op == "noise"),
        "constraints": {
            chance.name: {"required": chance.probability or chance.target, "relations": len(chance.slacks)}
            | ({"measure": chance.measure} if chance.measure else {})
            | ({} if chance.cvar is None else {"cvar": chance.cvar})
            for chance in problem.chances
        },
        "deterministic_constraints": list(dict.fromkeys(limit.name for limit in problem.limits)),
        "processes": {
            station.name: {"type": station.type, "uses": list(station.uses), "makes": list(station.makes)}
            for station in problem.stations
        },
        "idle_controls": [] if problem.simulator else [name for name in controls if name not in active],
        "fingerprint": problem.fingerprint,
        "warnings": list(problem.warnings),
    }


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


def in_words(model: Mapping[str, Any]) -> Iterator[Block]:
    controls = model["controls"]
    constraints = model["constraints"]
    limits = model["deterministic_constraints"]
    if model["warnings"]:
        yield Paragraph(f"{model['model']} is valid, with {_counted(len(model['warnings']), 'warning')}.")
    else:
        yield Paragraph(f"{model['model']} is valid.", "good")
    if model["description"]:
        yield Paragraph(model["description"].strip())
    setting = f" in {_counted(len(model['processes']), 'process')}" if model["processes"] else ""
    setting += f" over {_counted(model['horizon'], 'period')}" if model["horizon"] else ""
    setting += f" over {_counted(model['periods'], 'period')}" if "periods" in model else ""
    source = (
        f"the simulator {model['simulator']}"
        if model["simulator"]
        else _counted(model["draws"], "random draw") + " in each" * ("periods" in model)
    )
    counted = "the mean"
    for kind, level in (model["statistic"] or {}).items():
        counted = f"the {100 * level:g}% quantile" if kind == "quantile" else f"the CVaR at {level:g}"
    yield Paragraph(
        f"It sets {_counted(sum(control['size'] for control in controls.values()), 'control')}{setting} to"
        f" {model['sense']} {counted} of its objective over {source}, subject to"
        f" {_counted(len(constraints), 'chance constraint')} and"
        f" {_counted(len(limits), 'deterministic constraint')}."
        if controls
        else f"It has no controls, so there is nothing to decide. `soda-net simulate` analyses it over {source}."
    )
    if model["promise"] and not model["horizon"]:
        promise = {
            "delivery": "that each demand is delivered",
            "balances": "each item's balance, on its own",
            "service": "each demand's service",
        }
        yield Paragraph(
            f"A period is {model['period_h']:g} h. A certificate promises {promise[model['promise']]}."
        )
    if model["follows"]:
        yield Paragraph(f"These work on what arrives, and have no rate to set: {listed(model['follows'])}.")
    if model["idle_controls"]:
        yield Paragraph(f"Nothing depends on: {', '.join(model['idle_controls'][:20])}.")
    yield from _section(
        "Processes",
        ["Process", "Type", "Uses", "Makes"],
        [[name, *entry.values()] for name, entry in model["processes"].items()],
    )
    yield from _section(
        "Resources", ["Resource", "Needed by"], [list(row) for row in model["resources"].items()]
    )
    rows = [
        [
            name
            + (f" over {' and '.join(entry['over'])}" if "over" in entry else "")
            + (f" ({entry['size']} values)" if entry["size"] > 1 else ""),
            entry["min"],
            entry["max"],
            f"by {entry['step']:g}" if entry["step"] else "whole" * entry["integer"],
            entry["unit"],
        ]
        for name, entry in controls.items()
    ]
    yield from _section("Controls", ["Control", "Min", "Max", "", "Unit"], rows)
    rows = [
        [
            name,
            str(
                entry["required"] or (f"on the CVaR at {entry['cvar']}" if "cvar" in entry else "on the mean")
            ),
            entry.get("measure") or f"{entry['relations']} relations jointly" * (entry["relations"] > 1),
        ]
        for name, entry in constraints.items()
    ]
    yield from _section(
        "Constraints", ["Constraint", "Probability", ""], rows + [[name, "always", ""] for name in limits]
    )


def _section(heading: str, headers: list[str], rows: list[list[Any]]) -> Iterator[Block]:
    if rows:
        yield Heading(
            heading
            + (
                f" (the first {_MOST_ROWS} of {len(rows):,}; --json has all)"
                if len(rows) > _MOST_ROWS
                else ""
            )
        )
        yield Table(headers, rows[:_MOST_ROWS])
