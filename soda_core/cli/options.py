"""Arguments that several commands share, and printing in the form that was asked for."""

import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from soda_core.api.reply import Reply
    from soda_core.api.result import Result
    from soda_core.report.blocks import Block

DEFAULT_STORE = Path("soda-net.db")

Model = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model file, or the name of an example.", show_default=False)
]
Run = Annotated[
    str | None,
    typer.Argument(
        metavar="[RUN]",
        help="A run's name, or the start of its id. The latest by default.",
        show_default=False,
    ),
]
Name = Annotated[
    str | None, typer.Option("--name", metavar="NAME", help="A name for the run, to use in place of its id.")
]
Note = Annotated[str | None, typer.Option("--note", metavar="TEXT", help="A note to keep with the run.")]
Against = Annotated[
    list[str] | None,
    typer.Option("--against", metavar="PLAN|RUN", help="Today's plan: a file of controls, or a run."),
]
Store = Annotated[Path, typer.Option("--store", help="The SQLite store.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, and nothing else.")]
Full = Annotated[bool, typer.Option("--full", help="Print every table, and not one screen.")]
Plugins = Annotated[
    list[Path] | None, typer.Option("--plugin", metavar="FILE.py", help="Load a plugin from a file.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Override a value in the model.")
]
Options = Annotated[
    list[str] | None, typer.Option("--option", metavar="NAME=VALUE", help="Tune the algorithm.")
]
Algorithm = Annotated[
    str | None,
    typer.Option("--algorithm", metavar="NAME", help="soda-plus by default; `soda-net plugins` lists them."),
]
Seed = Annotated[int | None, typer.Option("--seed", help="Makes the run repeatable. Random by default.")]
TimeLimit = Annotated[
    str | None, typer.Option("--time-limit", metavar="TIME", help="Working time, such as 90s, 10m or 3d.")
]
Confidence = Annotated[
    float, typer.Option("--confidence", help="The confidence of the certificate and of intervals.")
]
Workers = Annotated[
    int | None, typer.Option("--workers", help="Local threads or processes. By default, as many as pay.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster.")
]
Decimal = Annotated[
    str | None, typer.Option("--decimal", metavar=".|,", help="The decimal mark, if the file is ambiguous.")
]
Rows = Annotated[
    str | None,
    typer.Option(
        "--rows", metavar="all|visible", help="Whether to read a workbook's hidden and filtered rows."
    ),
]


def print_utf8(text: str) -> None:
    """A file's text, which is UTF-8 whatever the terminal's encoding."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    print(text, end="")


def pairs(texts: list[str] | None, flag: str) -> dict[str, Any]:
    from soda_core.modelfile.overrides import parse_setting

    return dict(parse_setting(text, flag) for text in texts or ())


def emit(content: Any, as_json: bool, blocks: Callable[[Any], Iterable["Block"]]) -> None:
    if as_json:
        from soda_core.files.json_text import json_text

        print(json_text(content, indent=2))
    else:
        from soda_core.report.terminal import print_blocks

        print_blocks(blocks(content))


def show(reply: "Reply", as_json: bool) -> None:
    emit(reply._content, as_json, lambda _: reply._blocks())


def summarise(result: "Result", as_json: bool, full: bool) -> None:
    if as_json or full:
        show(result, as_json)
    else:
        from soda_core.report.screen import one_screen

        emit(result._content, False, one_screen)
