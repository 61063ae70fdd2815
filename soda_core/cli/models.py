"""check, fit and schema."""

import json
from pathlib import Path
from typing import Annotated

import typer

import soda_core
from soda_core.cli import options as o


def check(
    model: o.Model,
    draw: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the network, as .svg, .png or .pdf.")
    ] = None,
    export: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the mean-value model, as .lp or .nl.")
    ] = None,
    settings: o.Settings = None,
    plugins: o.Plugins = None,
    store: Annotated[
        Path | None, typer.Option(hidden=True)
    ] = None,  # accepted so that scripts can pass it to any command
    as_json: o.Json = False,
) -> None:
    """Validate a model, and describe it in words."""
    from soda_core.modelfile.loading import load
    from soda_core.report import description

    problem = load(model, overrides=o.pairs(settings, "--set"), plugins=plugins or ())
    if draw:
        from soda_core.report.network_drawing import draw_network

        draw_network(problem, draw)
    if export:
        from soda_core.solvers.exporting import write_model

        write_model(problem, export)
    o.emit(description.describe(problem), as_json, description.in_words)


def fit(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A CSV or xlsx file.", show_default=False)],
    column: Annotated[str | None, typer.Option(help="The column's header, if there are several.")] = None,
    sheet: Annotated[
        str | None, typer.Option(help="The worksheet. By default, the first with the column.")
    ] = None,
    decimal: o.Decimal = None,
    rows: o.Rows = None,
    as_json: o.Json = False,
) -> None:
    """Rank distributions for a column of data, and print the formula to paste."""
    o.show(soda_core.fit(data, column, sheet=sheet, decimal=decimal, rows=rows), as_json)


def schema(as_json: Annotated[bool, typer.Option("--json", hidden=True)] = True) -> None:
    """Print the model file's JSON Schema, for editors."""
    from soda_core.modelfile.schema import json_schema

    print(json.dumps(json_schema(), indent=2))
