"""What is installed: examples, process types, algorithms and plugins."""

import inspect
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from soda_core.errors import InputError
from soda_core.files.documents import read_document
from soda_core.model.trial import trial_problem
from soda_core.modelfile import schema
from soda_core.plugins.registry import KINDS, STRUCTURAL_TYPES, Plugin, Registry
from soda_core.report.blocks import Block, Heading, Paragraph, Table


def examples(registry: Registry) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "description": " ".join(str(read_document(path)["description"].data or "").split()),
            "plugin": plugin.name,
        }
        for name, (path, plugin) in sorted(registry.table("examples").items())
        if path.suffix != ".xlsx"
    ]


def show_examples(listed: list[dict[str, Any]]) -> Iterator[Block]:
    yield Table(
        ["Example", "What it is"],
        [[example["name"], example["description"].partition(". ")[0]] for example in listed],
    )
    yield Paragraph(
        "\nRun one with `soda-net optimize NAME`, or copy it with `soda-net examples NAME --output .`"
        "\nA planner's workbook for `soda-net plan`: `soda-net examples pump-works --output pumps.xlsx`"
    )


def processes(registry: Registry) -> list[dict[str, Any]]:
    listed = [
        {"name": name, "summary": _doc(kind).partition("\n")[0], "plugin": plugin.name}
        for name, (kind, plugin) in registry.table("processes").items()
    ]
    return listed + [
        {"name": name, "summary": summary, "plugin": "soda_core"}
        for name, summary in STRUCTURAL_TYPES.items()
    ]


def show_processes(listed: list[dict[str, Any]]) -> Iterator[Block]:
    yield Table(["Type", "What it is", "Plugin"], [list(entry.values()) for entry in listed])
    yield Paragraph("\n`soda-net processes TYPE` gives its equations, parameters and controls.")


def process(registry: Registry, name: str) -> dict[str, Any]:
    if name in STRUCTURAL_TYPES:
        entry = schema.FormulaEntry if name == "formula" else schema.NetworkEntry
        return {
            "name": name,
            "plugin": "soda_core",
            "doc": STRUCTURAL_TYPES[name],
            "noun": "Key",
            "parameters": fields(entry),
        }
    kind, plugin = registry.find("processes", name)
    try:
        problem = trial_problem(kind(), registry)
    except (InputError, ValueError):  # it has parameters that must be given
        return part(kind, plugin)
    own = f"{name}."
    controls = {
        control.name.removeprefix(own): {
            "min": control.bounds[0],
            "max": control.bounds[1],
            "unit": control.unit,
        }
        for control in problem.controls
        if control.process == name
    }
    metrics = {
        metric.name.removeprefix(own): metric.unit
        for metric in problem.metrics
        if metric.name.startswith(own) and not metric.role
    }
    return part(kind, plugin) | {"controls": controls, "metrics": metrics}


def _doc(kind: type[Any]) -> str:
    return inspect.cleandoc(kind.__doc__ or "")


def part(kind: type[Any], plugin: Plugin) -> dict[str, Any]:
    noun = "Option" if hasattr(kind, "step") else "Parameter"
    return {
        "name": kind.name,
        "plugin": plugin.name,
        "doc": _doc(kind),
        "noun": noun,
        "parameters": fields(kind),
    }


def fields(kind: type[BaseModel], prefix: str = "") -> dict[str, dict[str, Any]]:
    """Each field, followed by those of any group that it holds."""
    found: dict[str, dict[str, Any]] = {}
    for name, info in kind.model_fields.items():
        groups = list(_groups(info.annotation))
        default = (
            None
            if info.is_required() or groups
            else to_jsonable_python(info.get_default(call_default_factory=True), fallback=str)
        )
        extra = info.json_schema_extra if isinstance(info.json_schema_extra, dict) else {}
        entry = {
            "default": default,
            "required": info.is_required(),
            "unit": extra.get("unit", ""),
            "description": info.description or "",
        }
        found[prefix + (info.alias or name)] = entry
        for group in groups:
            found |= {
                key: value for key, value in fields(group, f"{prefix}{name}.").items() if key not in found
            }
    return found


def _groups(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _groups(inner)


def show_part(described: Mapping[str, Any]) -> Iterator[Block]:
    yield Paragraph(f"{described['name']}: {described['doc']}")
    rows = [
        [
            name,
            "required" if entry["required"] else _default(entry["default"]),
            _unit(entry["unit"]),
            entry["description"],
        ]
        for name, entry in described["parameters"].items()
    ]
    if rows:
        yield Heading(f"{described['noun']}s")
        yield Table([described["noun"], "Default", "Unit", "Meaning"], rows)
    if described.get("controls"):
        yield Heading("Controls, with the default parameters")
        yield Table(
            ["Control", "Min", "Max", "Unit"],
            [
                [name, entry["min"], entry["max"], _unit(entry["unit"])]
                for name, entry in described["controls"].items()
            ],
        )
    if described.get("metrics"):
        yield Paragraph(
            "\nMetrics: "
            + ", ".join(
                f"{name} ({unit})" if _unit(unit) else name for name, unit in described["metrics"].items()
            )
            + "."
        )


def _unit(unit: str) -> str:
    return "" if unit == "1" else unit


def _default(value: Any) -> str:
    return (
        ""
        if value in (None, {}, [], "")
        else f"{value:g}"
        if isinstance(value, float)
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )


def plugins(registry: Registry) -> list[dict[str, Any]]:
    tables = {kind: registry.table(kind) for kind in KINDS}
    listed = {
        name: {
            "name": name,
            "source": plugin.path or f"{plugin.distribution} {plugin.version}",
            **{
                kind: [key for key, (_, giver) in table.items() if giver == plugin]
                for kind, table in tables.items()
            },
            "error": None,
        }
        for name, plugin in registry.plugins.items()
    }
    failed = {
        name: listed.get(name, {"name": name}) | {"error": error} for name, error in registry.failures.items()
    }
    return list((listed | failed).values())


def show_plugins(listed: list[dict[str, Any]]) -> Iterator[Block]:
    for plugin in listed:
        yield Heading(f"{plugin['name']} ({plugin['source']})" if "source" in plugin else plugin["name"])
        yield from (Paragraph(f"  {kind}: {', '.join(plugin[kind])}") for kind in KINDS if plugin.get(kind))
        if plugin["error"]:
            yield Paragraph(f"  failed to load: {plugin['error']}", "bad")
