"""import."""

import re
from pathlib import Path
from typing import Annotated

import typer

import soda_core
from soda_core.cli import options as o
from soda_core.errors import InputError


def import_(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="A workbook, or CSV files, in any order.", show_default=False),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.yaml", help="Write the model to this new file."),
    ] = None,
    demand: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PART=N", help='The demand in one period, or a draw, as in "pump=normal(500, 50)".'
        ),
    ] = None,
    period_h: Annotated[
        float | None, typer.Option(metavar="HOURS", help="The working hours in the period of the demand.")
    ] = None,
    week_h: Annotated[
        float | None,
        typer.Option(metavar="HOURS", help="The working hours in a week, which scale weekly figures."),
    ] = None,
    top: Annotated[
        list[str] | None,
        typer.Option(metavar="[FILE=]PART", help="The product of an indented list that has no row for it."),
    ] = None,
    currency: Annotated[str | None, typer.Option(metavar="CODE", help="Of prices and costs.")] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HEADER=MEANING", help='Name a column, as in "Zeit=run (min)" or "Note=ignore".'
        ),
    ] = None,
    columns: Annotated[
        Path | None, typer.Option(metavar="FILE.yaml", help="Use the column choices that are saved there.")
    ] = None,
    save_columns: Annotated[
        Path | None, typer.Option(metavar="FILE.yaml", help="Save the column choices, for --columns.")
    ] = None,
    time_unit: Annotated[
        str | None, typer.Option(metavar="h|min|s", help="Of set-up and run times that state none.")
    ] = None,
    decimal: o.Decimal = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The code page of CSV files that are not in Unicode.")
    ] = None,
    rows: o.Rows = None,
    plugins: o.Plugins = None,
    as_json: o.Json = False,
) -> None:
    """Turn a bill of materials and a routing into a model file."""
    imported = soda_core.import_shop(
        files,
        output,
        demand=dict(_pairs(demand, "--demand", "PART=N")),
        period_h=period_h,
        currency=currency,
        columns=dict(_pairs(column, "--column", "HEADER=MEANING")),
        time_unit=time_unit,
        decimal=decimal,
        encoding=encoding,
        rows=rows,
        week_h=week_h,
        top={file.strip(): part.strip() for text in top or () for file, _, part in [text.rpartition("=")]},
        columns_file=columns,
        save_columns=save_columns,
        plugins=plugins or (),
    )
    if as_json or output:
        o.show(imported, as_json)
    else:
        o.print_utf8(imported.text)


def _pairs(texts: list[str] | None, flag: str, form: str) -> list[tuple[str, str]]:
    """The last = outside a draw's brackets divides each, as a part's name may hold one."""
    pairs = [
        found.groups() if (found := re.fullmatch(r"(.*?)(=)( *\w+\(.*=.*\))", text)) else text.rpartition("=")
        for text in texts or ()
    ]
    for name, equals, value in pairs:
        if not (name.strip() and value.strip()):
            raise InputError(f"{flag} takes {form}, not '{name}{equals}{value}'")
    return [(name.strip(), value.strip()) for name, _, value in pairs]
