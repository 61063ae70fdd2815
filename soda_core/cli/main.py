"""The `soda-net` command: its subcommands, and the exit status of each kind of failure."""

import gc
import logging
import os
import shutil
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from soda_core.cli import (
    catalogue,
    importing,
    keeping,
    models,
    planning,
    running,
    serving,
    stdio,
    stored,
    study_commands,
)
from soda_core.errors import SodaError
from soda_core.notices import collected

COMMANDS: list[Callable[..., None]] = [
    *(planning.plan, planning.promise),
    *(running.optimize, running.resume, running.simulate, study_commands.sweep, study_commands.compare),
    *(stored.runs, stored.show, stored.explain, stored.report, stored.audit, stored.export),
    *(keeping.label, keeping.copy, keeping.delete, serving.serve),
    *(models.check, importing.import_, models.fit, models.schema),
    *(catalogue.examples, catalogue.processes, catalogue.plugins, catalogue.new_plugin),
]


# A graph is millions of small objects and no garbage. At Python's 700, reading a large model is mostly collecting.
_OBJECTS_TO_A_COLLECTION = 200_000


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"soda-net {version('soda-net')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Find the cheapest way to run a process under uncertainty, and certify that it meets demand."""


def build_app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # Rich's help would double the time to start
        context_settings={
            "max_content_width": 110,
            "terminal_width": min(shutil.get_terminal_size((110, 24)).columns, 110),
        },
    )
    commands = {function.__name__.rstrip("_").replace("_", "-"): function for function in COMMANDS}
    wanted = arguments[0] if arguments else None
    for name, function in commands.items():
        if wanted == name or wanted not in commands:
            app.command(name)(function)
    if wanted not in commands and wanted != "--version":
        _add_plugin_commands(app, wanted, set(commands))
    return app


def _add_plugin_commands(app: typer.Typer, wanted: str | None, taken: set[str]) -> None:
    from soda_core.plugins.registry import Registry

    for name, (command, plugin) in Registry().table("commands").items():
        if name in taken:
            logging.getLogger("soda_net").warning(
                "the plugins 'soda_core' and '%s' both claim the command '%s'", plugin.name, name
            )
        elif name == wanted:
            inner = command.load()
            if len(inner.registered_commands) == 1 and not (
                inner.registered_groups or inner.registered_callback
            ):
                app.command(name)(inner.registered_commands[0].callback)
            else:
                app.add_typer(inner, name=name, help=command.summary)
        else:
            app.command(name, help=command.summary)(lambda: None)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads would fight the workers for cores
    gc.set_threshold(_OBJECTS_TO_A_COLLECTION)
    stdio.prepare()
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.getLogger("soda_net").addHandler(handler)
    logging.getLogger("soda_net").propagate = False
    try:
        with stdio.checked_output(), collected():  # so that a sweep gives each warning once
            build_app(sys.argv[1:])(prog_name="soda-net")
    except SodaError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(130)
