"""Writes docs/reference from the code."""

import inspect
import json
import re
from functools import cached_property
from pathlib import Path

import typer

import soda_core
import soda_processes
from soda_core.api.reply import Reply
from soda_core.cli.main import build_app
from soda_core.modelfile.schema import json_schema
from soda_core.plugins.registry import Registry
from soda_core.report import installed
from soda_core.report.blocks import Heading, Paragraph, show
from soda_storage import schema

FOLDER = Path(__file__).parent / "reference"
_MADE_BY_USERS = ("Command", "Distribution", "Model", "Page", "Set", "Step", "Work")
NOTICE = "<!-- Generated from the code by `make docs`. -->"


def table(headers, rows):
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join(
        "| " + " | ".join(show(cell).replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def described(part):
    yield f"## {part['name']}"
    summary, _, rest = part["doc"].partition("\n")
    yield summary
    if rest.strip():
        yield f"```text\n{rest.strip(chr(10))}\n```"
    for block in list(installed.show_part(part))[1:]:
        if not isinstance(block, Heading):
            yield block.text.strip() if isinstance(block, Paragraph) else table(block.headers, block.rows)


def ours(registry, kind):
    return {
        name: found for name, found in registry.table(kind).items() if found[1].distribution == "soda-net"
    }


def processes(registry):
    yield "# Process types\n\nControls and metrics are shown for the default parameters."
    for name in ours(registry, "processes"):
        yield from described(installed.process(registry, name))


def algorithms(registry):
    yield "# Algorithms\n\nChoose one with `--algorithm NAME`, and tune it with `--option NAME=VALUE`."
    for kind, plugin in ours(registry, "algorithms").values():
        yield from described(installed.part(kind, plugin))


def commands(_):
    yield (
        "# Commands\n\nSee also [results and exit statuses](../results.md), and"
        " [`turnaround`](../turnaround.md)."
    )
    for name, command in typer.main.get_command(build_app(["--version"])).commands.items():
        arguments = [
            parameter.metavar for parameter in command.params if parameter.param_type_name == "argument"
        ]
        yield f"## {name}\n\n`{' '.join(['soda-net', name, *arguments])}`\n\n{command.help}"
        rows = [
            [
                f"`{parameter.metavar if parameter.param_type_name == 'argument' else parameter.opts[0]}`",
                "none" if parameter.default in (None, False) else str(parameter.default),
                parameter.help,
            ]
            for parameter in command.params
            if not parameter.hidden
        ]
        if rows:
            yield table(["Argument", "Default", "Meaning"], rows)


def store(_):
    yield (
        f"# The store's tables\n\nSchema {schema.REVISION}. In every table but `runs`, a row has its `run`, a"
        " `number` that counts from 1\nwithin the run and table, its `sequence` among all of the run's"
        " records, and the `digest` that chains it\nto the one before. Objectives in tallies and steps are"
        " as minimised: negated under `maximize`.\n\n```sql\nSELECT candidate, sum(size), sum(tally ->>"
        " '$.successes[0]') FROM batches GROUP BY run, candidate;\n```"
    )
    for stored in (schema.runs, *schema.RECORDS.values()):
        yield f"## {stored.name}\n\n{stored.info['doc']}"
        yield table(
            ["Column", "Type", "Holds"],
            [
                [f"`{column.name}`", str(column.type).lower(), column.doc]
                for column in stored.columns
                if column.doc
            ],
        )


def signature(name, function):
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def _is_private(base):
    """A public base has a section of its own."""
    return base.__module__.startswith("soda_") and base.__name__ not in (
        *soda_core.__all__,
        *soda_processes.__all__,
    )


def members(kind):
    """Public attributes, with any docstring under them, and methods."""
    attribute = r'^(?:    (?=\w+: )|        self\.)([a-z]\w*)(?::| =)[^\n]*(?:\n +"""((?s:.+?))""")?'
    docs = {name: field.description for name, field in getattr(kind, "model_fields", {}).items()}
    own = [base for base in reversed(kind.__mro__) if base is kind or _is_private(base)]
    found = [each for base in own for each in re.findall(attribute, inspect.getsource(base), re.M)]
    keys = []
    for name in dict(found):
        doc = next((doc for each, doc in found if each == name and doc), docs.get(name, ""))
        if doc or not issubclass(kind, Reply):
            yield f"`{name}`", " ".join(doc.split())
        else:
            keys.append(f"`{name}`")
    if keys:
        yield ", ".join(keys), "As in its command's JSON."
    for name, member in {name: each for base in own for name, each in vars(base).items()}.items():
        if not name.startswith(("_", "model_")) and (
            inspect.isfunction(member) or isinstance(member, property | cached_property)
        ):
            yield (
                f"`{signature(name, member) if inspect.isfunction(member) else name}`",
                " ".join((member.__doc__ or "").split()),
            )


def python(_):
    yield (
        "# Python\n\nThese names are the public API, and all else is private. Import them from `soda_core`, and"
        " `Station` and `Work` from `soda_processes`."
    )
    public = {name: getattr(home, name) for home in (soda_core, soda_processes) for name in home.__all__}
    functions = [
        [f"`{signature(name, item)}`", " ".join(item.__doc__.split())]
        for name, item in public.items()
        if inspect.isfunction(item)
    ]
    yield "## Functions\n\n" + table(["Function", "Does"], functions)
    yield "`hookimpl` marks a function as one of [the hooks](../plugins.md)."
    for name, kind in public.items():
        if inspect.isclass(kind):
            made = f"`{signature(name, kind)}`\n\n" if name in _MADE_BY_USERS else ""
            yield f"## {name}\n\n{made}{inspect.cleandoc(kind.__doc__)}"
            if name != "Problem" and (rows := list(members(kind))):
                yield table(["Member", "Does"], rows)


def pages():
    registry = Registry()
    written = {
        f"{page.__name__}.md": "\n\n".join([NOTICE, *page(registry)])
        for page in (processes, algorithms, commands, store, python)
    }
    return {
        name: f"{text}\n"
        for name, text in (written | {"model.schema.json": json.dumps(json_schema(), indent=1)}).items()
    }


if __name__ == "__main__":
    for name, text in pages().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
