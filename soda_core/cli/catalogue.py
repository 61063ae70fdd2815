"""examples, processes, plugins and new-plugin."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from soda_core.cli import options as o


def examples(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Print this example.", show_default=False)
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="PATH", help="Copy it to this file or folder instead."),
    ] = None,
    plugins: o.Plugins = None,
    as_json: o.Json = False,
) -> None:
    """List the example models, or print or copy one."""
    from soda_core.errors import some
    from soda_core.files.copies import copy_model, files_named
    from soda_core.plugins.registry import Registry
    from soda_core.report import installed
    from soda_core.report.blocks import Paragraph

    registry = Registry.with_files(plugins or ())
    if name is None:
        o.emit(installed.examples(registry), as_json, installed.show_examples)
        return
    source: Path = registry.find("examples", name)[0]
    output = output or (Path(source.name) if source.suffix == ".xlsx" else None)
    if output is None:
        text = source.read_text("utf-8")
        o.emit({"name": name, "text": text}, True, list) if as_json else print(text, end="")
        if tables := files_named(source):
            message = "this example reads %s. To copy them with it, add --output and a folder."
            logging.getLogger("soda_net").warning(message, some(tables))
        return
    is_folder = output.is_dir() or (not output.suffix and bool(files_named(source)))
    written = copy_model(source, output / source.name if is_folder else output)
    made = {"name": name, "output": str(written[0]), "tables": list(map(str, written[1:]))}
    o.emit(made, as_json, lambda _: [Paragraph(f"Wrote {path}") for path in written])


def processes(
    name: Annotated[
        str | None, typer.Argument(metavar="[TYPE]", help="Describe this type in full.", show_default=False)
    ] = None,
    plugins: o.Plugins = None,
    as_json: o.Json = False,
) -> None:
    """List the process types, or describe one."""
    from soda_core.plugins.registry import Registry
    from soda_core.report import installed

    registry = Registry.with_files(plugins or ())
    if name is None:
        o.emit(installed.processes(registry), as_json, installed.show_processes)
    else:
        o.emit(installed.process(registry, name), as_json, installed.show_part)


def plugins(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]", help="Describe this algorithm, simulator or stock rule.", show_default=False
        ),
    ] = None,
    plugins: o.Plugins = None,
    as_json: o.Json = False,
) -> None:
    """List the plugins and what each gives, or describe an algorithm."""
    from soda_core.plugins.registry import Registry
    from soda_core.report import installed

    registry = Registry.with_files(plugins or ())
    if name is None:
        o.emit(installed.plugins(registry), as_json, installed.show_plugins)
    else:
        kind = next((kind for kind in ("simulators", "rules") if name in registry.table(kind)), "algorithms")
        o.emit(installed.part(*registry.find(kind, name)), as_json, installed.show_part)


def new_plugin(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="FOLDER", help="A new or empty folder. The package is named after it.", show_default=False
        ),
    ],
    as_json: o.Json = False,
) -> None:
    """Start a plugin package, with one process, an example model and tests."""
    from soda_core.plugins.scaffold import scaffold
    from soda_core.report.blocks import Paragraph

    made = scaffold(folder)
    steps = (
        f"Next:\n  pip install -e {folder} pytest\n  pytest {folder}\n  soda-net optimize {made['example']}"
    )
    o.emit(made, as_json, lambda _: [Paragraph(f"Wrote the package {made['package']} in {folder}.\n{steps}")])
