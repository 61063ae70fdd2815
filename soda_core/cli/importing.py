"""import."""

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
        list[str] | None, typer.Option(metavar="PART=N", help="The demand for a part in one period.")
    ] = None,
    period_h: Annotated[
        float | None, typer.Option(metavar="HOURS", help="The working hours in the period of the demand.")
    ] = None,
    currency: Annotated[str | None, typer.Option(metavar="CODE", help="Of prices and costs.")] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HEADER=MEANING", help='Name a column, as in "Zeit=run (min)" or "Note=ignore".'
        ),
    ] = None,
    time_unit: Annotated[
        str | None, typer.Option(metavar="h|min|s", help="Of set-up and run times that state none.")
    ] = None,
    decimal: o.Decimal = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The code page of CSV files that are not in Unicode.")
    ] = None,
    rows: o.Rows = None,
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
    )
    if as_json or output:
        o.show(imported, as_json)
    else:
        o.print_utf8(imported.text)


def _pairs(texts: list[str] | None, flag: str, form: str) -> list[tuple[str, str]]:
    """The last = divides each, as a part's name may hold one."""
    pairs = [text.rpartition("=") for text in texts or ()]
    for name, equals, value in pairs:
        if not (name.strip() and value.strip()):
            raise InputError(f"{flag} takes {form}, not '{name}{equals}{value}'")
    return [(name.strip(), value.strip()) for name, _, value in pairs]
